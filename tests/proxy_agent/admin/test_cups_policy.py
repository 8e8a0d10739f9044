import pytest

from proxy_agent.admin import cups_policy

OTHER = "<Policy kerberos>\n  JobPrivateAccess default\n  JobPrivateValues default\n</Policy>\n"


@pytest.mark.parametrize(
    ("lines", "shown"),
    [
        ("JobPrivateAccess default", False),
        ("JobPrivateAccess @OWNER @SYSTEM jobmon", True),
        ("jobprivateaccess JOBMON\nJobPrivateAccess default", True),
        ("JobPrivateAccess @OWNER @printing", True),
        ("JobPrivateAccess @OWNER @staff # jobmon", False),
        ("JobPrivateValues none", True),
        ("JobPrivateValues phone", True),
        ("JobPrivateValues job-name", False),
        ("JobPrivateValues all", False),
        ("", False),
    ],
)
def test_each_policy_has_its_own_private_values(lines, shown):
    text = f"<Policy default>\n{lines}\n<Limit All>\n</Limit>\n</Policy>\n{OTHER}"
    found = [
        cups_policy.shows_owners(text, policy, "jobmon", {"jobmon", "printing"})
        for policy in ("default", "kerberos")
    ]
    assert found == [shown, False]
