"""Money that is spent, held or allowed is a Decimal. Plans, projections and simulations use floats."""

from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal

AMOUNT_PLACES = 9
BID_PLACES = 12
CONVERSION_PLACES = 6

AMOUNT_STEP = Decimal(1).scaleb(-AMOUNT_PLACES)
BID_STEP = Decimal(1).scaleb(-BID_PLACES)
CONVERSION_STEP = Decimal(1).scaleb(-CONVERSION_PLACES)

ZERO = Decimal(0)
PER_MILLE = 1000

FULL_DELIVERY = 0.98  # a limit that still lets this much of the budget be spent is not worth a manager's time
GOAL_TOLERANCE = 0.01
CAP_TOLERANCE = 0.01  # a cost this little over its cap counts as on it
OVERSPEND_FACTOR = Decimal("1.01")  # late win notices can carry ad servers a little past the ceiling


def plain(value: Decimal) -> str:
    """Every digit, with no exponent and no trailing zeros."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def round_down(value: Decimal, step: Decimal = AMOUNT_STEP) -> Decimal:
    """Rounds a budget or a ceiling, which rounding must never raise."""
    return value.quantize(step, ROUND_DOWN)


def estimate(value: float) -> Decimal:
    """A plan or a projection as money, without the digits that only its float has."""
    return Decimal(f"{value:.12g}")


def three_digits(value: float, *, down: bool = False) -> Decimal:
    """Rounds a figure that is suggested to a manager."""
    return Context(prec=3, rounding=ROUND_DOWN if down else ROUND_UP).create_decimal(value)
