"""Documents whose length is known because we make them. Every page has ink on it."""

import struct
import zlib


def pdf(pages):
    kids = " ".join(f"{4 + 2 * page} 0 R" for page in range(pages))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Count {pages} /Kids [{kids}] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    for page in range(pages):
        ink = f"BT /F 48 Tf 72 700 Td (Page {page + 1}) Tj ET 0.8 0.1 0.1 rg 72 650 200 12 re f"
        objects += [
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents {5 + 2 * page} 0 R"
            " /Resources << /Font << /F 3 0 R >> >> >>",
            f"<< /Length {len(ink)} >>\nstream\n{ink}\nendstream",
        ]
    return pdf_of_objects(objects)


def pdf_of_objects(objects):
    """The first is the catalogue. Each character stands for one byte."""
    body, index = "%PDF-1.4\n", "0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        index += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    size = len(objects) + 1
    trailer = f"trailer\n<< /Size {size} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    return f"{body}xref\n0 {size}\n{index}{trailer}".encode("latin-1")


def postscript(pages, setup=""):
    head = f"%!PS-Adobe-3.0\n%%Pages: {pages}\n%%EndComments\n%%BeginSetup\n{setup}\n%%EndSetup\n"
    body = "".join(f"%%Page: {page} {page}\n{_drawing(page)}" for page in range(1, pages + 1))
    return f"{head}{body}%%Trailer\n%%EOF\n".encode()


def bare_postscript(pages):
    """Without the comments that say where pages begin."""
    return ("%!\n" + "".join(_drawing(page) for page in range(1, pages + 1))).encode()


def text(pages):
    return "\f".join(f"Page {page}\nof plain text\n" for page in range(1, pages + 1)).encode()


def png(side=64):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows = b"".join(b"\0" + bytes([255 * row // side, 60, 160]) * side for row in range(side))
    header = struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + chunks


def _drawing(page):
    return f"/Helvetica findfont 48 scalefont setfont 72 700 moveto (Page {page}) show showpage\n"
