"""A site's prices, as the agent is told them and as the true cost is worked out."""

from decimal import Decimal

# For each size, a black impression, a colour one and a sheet. None is any other size.
_RATES = {
    "A3": ("0.07", "0.23", "0.02"),
    "A4": ("0.03", "0.11", "0.01"),
    None: ("0.04", "0.13", "0.005"),
}


def toml():
    text = '[accounting]\ncurrency = "EUR"\n'
    for size, (black, color, sheet) in _RATES.items():
        for is_color, impression in (("false", black), ("true", color)):
            text += f"[[price]]\ncolor = {is_color}\n" + f'media = "{size}"\n' * bool(size)
            text += f"per_impression = {impression}\nper_sheet = {sheet}\n"
    return text


def cost(paper):
    total = Decimal(0)
    for kind, (impressions, sheets) in paper.kinds.items():
        black, color, sheet = map(Decimal, _RATES.get(kind.size, _RATES[None]))
        total += impressions * (color if kind.color else black) + sheets * sheet
    return total
