"""SNMP on the wire: the UDP and AgentX front ends, and a client."""
