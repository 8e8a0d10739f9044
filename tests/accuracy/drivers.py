"""Debian's drivers, and what each does to a job. The facts were read from the drivers' output."""

import enum
import os
import subprocess
import tempfile
from dataclasses import dataclass

from tests.support.needs import lacking


class Pads(enum.Enum):
    """When a blank page follows a copy of odd length. Asking for duplex is what brings it."""

    NEVER = enum.auto()
    COPIES = enum.auto()  # only if there are several
    ALWAYS = enum.auto()


@dataclass(frozen=True)
class Driver:
    name: str
    model: str  # as `lpadmin -m` takes it
    setup: str = ""  # the queue's defaults: a duplexer is fitted, and not used unasked
    duplex_option: str = "sides=two-sided-long-edge"
    also: tuple[str, ...] = ()  # cases that it prints whatever its share
    interpreted: bool = False  # it makes PostScript or PDF, so the facts below are not needed
    duplexes: bool = True
    pads: Pads = Pads.COPIES
    makes_copies: bool = True

    def pads_after(self, duplex, copies):
        """Whether a copy of odd length gets a blank page."""
        return duplex and (self.pads is Pads.ALWAYS or (self.pads is Pads.COPIES and copies > 1))

    def ppd(self):
        with tempfile.TemporaryDirectory() as cache:
            result = subprocess.run(
                ["/usr/lib/cups/daemon/cups-driverd", "cat", self.model],
                env=os.environ | {"CUPS_CACHEDIR": cache},
                capture_output=True,
            )
        if not result.stdout.startswith(b"*PPD-Adobe"):
            lacking(f"the driver {self.model}")
        return result.stdout


HPCUPS = "drv:///hpcups.drv/hp-"
FOOMATIC = "foomatic-db-compressed-ppds:0/ppd/foomatic-ppd/"
VENDOR = "openprinting-ppds:0/ppd/openprinting/"
ESCPR = "escpr:0/cups/model/epson-inkjet-printer-escpr/"
FITTED = "OptionDuplex=True"

_DRIVERS = (
    Driver("hpcups-laserjet", f"{HPCUPS}laserjet_p2055dn-pcl3.ppd", FITTED, pads=Pads.ALWAYS),
    Driver("hpcups-deskjet", f"{HPCUPS}deskjet_990c.ppd", FITTED, pads=Pads.ALWAYS),
    Driver("hpcups-officejet", f"{HPCUPS}officejet_pro_8100.ppd", FITTED, pads=Pads.ALWAYS),
    Driver(
        "foo2zjs", "foo2zjs:0/ppd/foo2zjs/HP-LaserJet_1020.ppd", also=("one-page",), duplexes=False
    ),
    Driver("escpr", f"{ESCPR}Epson-WF-2630_Series-epson-escpr-en.ppd", duplexes=False),
    Driver(
        "foomatic-ljet4",
        f"{FOOMATIC}Generic-PCL_5e_Printer-ljet4.ppd",
        also=("duplex-even",),
        duplexes=False,
    ),
    Driver("gutenprint", "gutenprint.5.3://pcl-g_5e/expert"),
    # Its PPD leaves copies to the printer, and gstopxl then does not ask for them.
    Driver(
        "pxlmono", "lsb/usr/cupsfilters/pxlmono.ppd", FITTED, pads=Pads.NEVER, makes_copies=False
    ),
    Driver("pxlcolor", f"{FOOMATIC}Generic-PCL_6_PCL_XL_Printer-pxlcolor.ppd"),
    Driver("pxljr", "pxljr:0/ppd/pxljr/HP-Color_LaserJet_3500-pxljr.ppd"),
    # It asks for copies both in PJL and in PCL XL. The language overrides PJL.
    Driver(
        "ricoh-pxl", f"{VENDOR}Ricoh/PXL/Ricoh-MP_C3003_PXL.ppd", "Duplex=None", pads=Pads.NEVER
    ),
    Driver(
        "ricoh-pdf", f"{VENDOR}Ricoh/PDF/Ricoh-MP_C3003_PDF.ppd", "Duplex=None", interpreted=True
    ),
    Driver(
        "konica-ps",
        f"{VENDOR}KONICA_MINOLTA/KOC451UX.ppd",
        duplex_option="KMDuplex=True",
        also=("duplex-even",),
        interpreted=True,
    ),
    Driver(
        "hp-ps",
        "postscript-hp:0/ppd/hplip/HP/hp-laserjet_4250-ps.ppd",
        "HPOption_Duplexer=True",
        interpreted=True,
    ),
    Driver(
        "generic-ps",
        "drv:///sample.drv/generic.ppd",
        "Option1=True",
        also=("numcopies", "no-comments"),
        interpreted=True,
    ),
    Driver("generic-pdf", "lsb/usr/cupsfilters/Generic-PDF_Printer-PDF.ppd", interpreted=True),
    Driver("generic-pcl", "drv:///sample.drv/generpcl.ppd", "Option1=True"),
    Driver("zebra", "drv:///sample.drv/zebra.ppd", duplexes=False),
    Driver("brlaser", "drv:///brlaser.drv/brl2360d.ppd"),
    Driver("splix", "drv:///splix-samsung.drv/ml3051nd.ppd"),
)

DRIVERS = {driver.name: driver for driver in _DRIVERS}

# CUPS makes this queue's PPD from the printer's own attributes.
DRIVERLESS = Driver("driverless", "everywhere")
