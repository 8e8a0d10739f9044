"""A printer description and documents, for the demo and the tests."""

_PPD = """\
*PPD-Adobe: "4.3"
*FormatVersion: "4.3"
*FileVersion: "1.0"
*LanguageVersion: English
*LanguageEncoding: ISOLatin1
*PCFileName: "JOBMON.PPD"
*Manufacturer: "Jobmon"
*Product: "(Simulated)"
*ModelName: "Jobmon Simulated Printer"
*ShortNickName: "Jobmon Simulated Printer"
*NickName: "Jobmon Simulated Printer"
*PSVersion: "(3010.000) 0"
*LanguageLevel: "3"
*cupsManualCopies: True
*cupsSNMPSupplies: False
*OpenUI *PageSize: PickOne
*OrderDependency: 10 AnySetup *PageSize
*DefaultPageSize: A4
*PageSize A4: "<</PageSize[595 842]>>setpagedevice"
*CloseUI: *PageSize
*OpenUI *PageRegion: PickOne
*OrderDependency: 10 AnySetup *PageRegion
*DefaultPageRegion: A4
*PageRegion A4: "<</PageSize[595 842]>>setpagedevice"
*CloseUI: *PageRegion
*DefaultImageableArea: A4
*ImageableArea A4: "18 18 577 824"
*DefaultPaperDimension: A4
*PaperDimension A4: "595 842"
*OpenUI *Duplex: PickOne
*OrderDependency: 20 AnySetup *Duplex
*DefaultDuplex: None
*Duplex None: "<</Duplex false>>setpagedevice"
*Duplex DuplexNoTumble: "<</Duplex true/Tumble false>>setpagedevice"
*Duplex DuplexTumble: "<</Duplex true/Tumble true>>setpagedevice"
*CloseUI: *Duplex
"""

POSTSCRIPT_PPD = _PPD
PJL_PPD = (
    _PPD
    + """\
*JCLBegin: "<1B>%-12345X@PJL JOB<0A>"
*JCLToPSInterpreter: "@PJL ENTER LANGUAGE = POSTSCRIPT<0A>"
*JCLEnd: "<1B>%-12345X@PJL EOJ<0A><1B>%-12345X"
"""
)


def postscript(pages: int) -> bytes:
    body = "".join(
        f"%%Page: {page} {page}\n"
        f"/Helvetica findfont 48 scalefont setfont 72 700 moveto (Page {page}) show showpage\n"
        for page in range(1, pages + 1)
    )
    return f"%!PS-Adobe-3.0\n%%Pages: {pages}\n%%EndComments\n{body}%%Trailer\n%%EOF\n".encode()


def pjl(pages: int, *commands: str) -> bytes:
    """PostScript in a PJL job, as a desktop driver sends it."""
    lines = [*(commands or ['JOB NAME="sample"']), "ENTER LANGUAGE=POSTSCRIPT"]
    header = "".join(f"@PJL {line}\n" for line in lines).encode()
    return b"\x1b%-12345X" + header + postscript(pages) + b"\x1b%-12345X@PJL EOJ\n\x1b%-12345X"


def windows_pcl(pages: int, title: str) -> bytes:
    """As a Windows driver sends it to a raw queue: PJL, then two-sided A4 in PCL 5."""
    header = (
        f'@PJL JOB NAME="{title}"\r\n@PJL SET RENDERMODE=GRAYSCALE\r\n@PJL ENTER LANGUAGE=PCL\r\n'
    )
    body = "".join(f"\x1b*p600x600YPage {page}\f" for page in range(1, pages + 1))
    uel = "\x1b%-12345X"
    return f"{uel}{header}\x1bE\x1b&l26a1S{body}\x1bE{uel}@PJL EOJ\r\n{uel}".encode()
