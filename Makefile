# Each target first installs whatever it needs and lacks: see packaging/bootstrap.sh.
export PATH := $(CURDIR)/.venv/bin:$(CURDIR)/.venv/tools/usr/bin:$(CURDIR)/.venv/tools/usr/sbin:$(PATH):/usr/sbin

.PHONY: demo test test-unit lint soak bench accuracy wheel deb rpm test-debian test-manual test-upgrade test-icinga test-zabbix clean

demo:
	@packaging/bootstrap.sh demo
	.venv/bin/jobmon demo $(ARGS)

# The system tests mostly wait for printers, so more workers than cores help.
test:
	@packaging/bootstrap.sh test
	.venv/bin/pytest -n 8 $(ARGS)

# The tests that need neither cupsd nor an installed wrapper.
test-unit:
	@packaging/bootstrap.sh test
	.venv/bin/pytest -n 3 tests/cups_backend tests/proxy_agent tests/test_docs.py $(ARGS)

lint:
	@packaging/bootstrap.sh build
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

soak:
	@packaging/bootstrap.sh test
	JOBMON_SOAK=1 .venv/bin/pytest -n 4 --timeout 3600 -m soak $(ARGS)

bench:
	@packaging/bootstrap.sh test
	.venv/bin/python -m tests.bench $(ARGS)

accuracy:
	@packaging/bootstrap.sh accuracy
	.venv/bin/python -m tests.accuracy $(ARGS)

wheel:
	@packaging/bootstrap.sh build
	.venv/bin/python -m build

deb:
	@packaging/bootstrap.sh deb
	packaging/deb/build.sh dist

rpm:
	@packaging/bootstrap.sh rpm
	packaging/rpm/build.sh dist

# These need root and the network, and take minutes.
test-debian:
	@packaging/bootstrap.sh debian
	tests/trials/debian.sh $(ARGS)

test-manual:
	@packaging/bootstrap.sh manual
	tests/trials/manual.sh $(ARGS)

test-upgrade:
	@packaging/bootstrap.sh upgrade
	tests/trials/upgrade.sh

test-icinga:
	@packaging/bootstrap.sh monitors
	tests/trials/icinga.sh

test-zabbix:
	@packaging/bootstrap.sh monitors
	tests/trials/zabbix.sh

clean:
	rm -rf .venv build dist *.egg-info
