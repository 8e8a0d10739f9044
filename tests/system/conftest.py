import pytest


@pytest.fixture(autouse=True)
def private_net_snmp(monkeypatch, tmp_path):
    """net-snmp's programs neither read nor write this machine's files."""
    monkeypatch.setenv("SNMPCONFPATH", str(tmp_path))
    monkeypatch.setenv("SNMP_PERSISTENT_DIR", str(tmp_path / "net-snmp"))
    monkeypatch.setenv("MIBS", "")
    (tmp_path / "net-snmp/cert_indexes").mkdir(parents=True)
