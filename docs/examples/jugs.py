"""A puzzle: which amounts can be measured with two jugs? The loop never ends, but its states repeat."""

from intensional.monads import do
from intensional.search import Search, choose, solve


@do(Search)
async def amounts(small: int, large: int) -> int:
    a = b = 0
    while await choose(["pour", "stop"]) == "pour":
        right, left = min(a, large - b), min(b, small - a)
        a, b = await choose([(small, b), (a, large), (0, b), (a, 0), (a - right, b + right), (a + left, b - left)])
    return b


if __name__ == "__main__":
    for jugs in [(3, 5), (4, 10)]:
        print(jugs, "can measure", sorted(solve(amounts(*jugs))))
