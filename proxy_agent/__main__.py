from proxy_agent.cli.main import main

main()
