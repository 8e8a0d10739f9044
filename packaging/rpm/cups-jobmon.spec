# build.sh defines python, jobmon_version and checkout.
%global lib /usr/lib/cups-jobmon
%global debug_package %{nil}
%global __os_install_post %{nil}
%global _build_id_links none
# The default of rpm 6, zstd at level 19, is slow.
%global _binary_payload w6.gzdio

Name:           cups-jobmon
Version:        %{jobmon_version}
Release:        1%{?dist}
Summary:        Job Monitoring MIB (RFC 2707) for CUPS
License:        None chosen by its owner; for the libraries that it carries, see its copyright file
# Its libraries are its own, and no other package's to find.
AutoReqProv:    no
Requires:       %{python}, cups, cups-libs
Requires(pre):  shadow-utils
Recommends:     ghostscript

%description
An SNMP agent and a CUPS backend that follow each print job from its arrival
to the paper, with an accounting ledger, a status page and metrics.

%build
mkdir -p source selinux
cd %{checkout}
cp -r cups_backend proxy_agent packaging pyproject.toml README.md %{_builddir}/source
cp packaging/rpm/jobmon.te packaging/rpm/jobmon.fc %{_builddir}/selinux
make -C %{_builddir}/selinux -f /usr/share/selinux/devel/Makefile jobmon.pp
%{python} -m venv %{_builddir}/tools

%install
cd %{checkout}
# These systems package hardly any library for a Python that is not their default.
%{_builddir}/tools/bin/pip install -qq --use-pep517 --no-compile -c packaging/constraints.txt \
    --target %{buildroot}%{lib} %{_builddir}/source
rm -r %{buildroot}%{lib}/cups_jobmon-*.dist-info/direct_url.json %{buildroot}%{lib}/share
packaging/stage.sh %{buildroot} %{_builddir}/tools/bin/python site-functions
%{python} -m compileall -q -s %{buildroot} -p / --invalidation-mode unchecked-hash %{buildroot}%{lib}
mkdir -p %{buildroot}/usr/bin
cat >%{buildroot}/usr/bin/jobmon <<LAUNCHER
#!%{python} -IS
import sys

sys.path.append("%{lib}")

from proxy_agent.cli.main import main

main()
LAUNCHER
chmod 755 %{buildroot}/usr/bin/jobmon
install -Dm644 -t %{buildroot}/usr/lib/systemd/system packaging/jobmon.service
install -Dm644 -t %{buildroot}/usr/share/selinux/packages %{_builddir}/selinux/jobmon.pp

%pre
getent passwd jobmon >/dev/null ||
    useradd --system --user-group --no-create-home --home-dir / --shell /sbin/nologin jobmon

%post
if [ "$1" = 1 ]; then
    # CUPS shows owners and titles only to its administrators. Never wheel, which may use sudo.
    for group in lpadmin sys; do
        # cupsd reads a directive in any case, and its groups in quotes or between commas.
        if sed -n 's/#.*//; s/^[[:space:]]*SystemGroup[[:space:]]//Ip' /etc/cups/cups-files.conf |
            grep -Eo "\"[^\"]*\"|'[^']*'|[^[:space:],]+" | grep -Eqx "[\"']?$group[\"']?"; then
            usermod -a -G $group jobmon && break
        fi
    done
fi
if command -v semodule >/dev/null && [ -e /etc/selinux/config ]; then
    semodule -X 200 -i /usr/share/selinux/packages/jobmon.pp ||
        echo "Without its SELinux module, the backend leaves no events. Printing goes on." >&2
fi
[ -d /var/lib/jobmon ] || install -d -o jobmon -g jobmon -m 755 /var/lib/jobmon
jobmon install-backend || echo "Mend that, then run: jobmon install-backend" >&2
if command -v restorecon >/dev/null; then
    restorecon -R /var/lib/jobmon /usr/lib/cups/backend || :
fi
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload || :
    systemctl try-restart jobmon.service || :
fi

%preun
if [ "$1" = 0 ]; then
    # A broken configuration file must not make the package impossible to remove.
    jobmon unwrap --all --dry-run >/dev/null || export JOBMON_CONFIG=/dev/null
    # A wrapped queue stops printing without its backend, so a failure here stops the removal.
    jobmon unwrap --all --wait 120 --for-removal && jobmon uninstall-backend || exit 1
    if [ -d /run/systemd/system ]; then
        systemctl disable --now jobmon.service || :
    fi
fi

%postun
if [ "$1" = 0 ]; then
    # The user stays, as the ledger's owner, but no longer administers CUPS.
    for group in lpadmin sys; do
        gpasswd -d jobmon $group >/dev/null 2>&1 || :
    done
    semodule -X 200 -r jobmon >/dev/null 2>&1 || :
fi

# A new or changed CUPS backend needs a new wrapper.
%transfiletriggerin -- /usr/lib/cups/backend
jobmon install-backend >/dev/null || :

%files
%{lib}
/usr/bin/jobmon
/usr/lib/systemd/system/jobmon.service
/usr/share/selinux/packages/jobmon.pp
/usr/share/bash-completion/completions/jobmon
/usr/share/zsh/site-functions/_jobmon
/usr/share/fish/vendor_completions.d/jobmon.fish
/usr/share/man/man?/*
%dir /etc/jobmon
%config(noreplace) %attr(640, root, jobmon) /etc/jobmon/jobmon.toml
%dir /usr/share/doc/cups-jobmon
%license /usr/share/doc/cups-jobmon/copyright
%license /usr/share/doc/cups-jobmon/licenses
%doc /usr/share/doc/cups-jobmon/README.md
%doc /usr/share/doc/cups-jobmon/docs
%doc /usr/share/doc/cups-jobmon/examples
