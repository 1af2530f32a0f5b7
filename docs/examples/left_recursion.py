"""A parser for the left-recursive, ambiguous grammar  E -> E "-" E | digit.  It gives every value of a text."""

from intensional.monads import do
from intensional.search import Search, choose, guard, solve


@do(Search)
async def expression(text: str, start: int) -> tuple[int, int]:
    if await choose(["digit", "difference"]) == "digit":
        await guard(text[start : start + 1].isdigit())
        return int(text[start]), start + 1
    left, middle = await expression(text, start)
    await guard(text[middle : middle + 1] == "-")
    right, end = await expression(text, middle + 1)
    return left - right, end


if __name__ == "__main__":
    text = "9-4-2-1"
    print(text, "can mean", sorted(value for value, end in solve(expression(text, 0)) if end == len(text)))
