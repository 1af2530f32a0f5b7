"""A backtracking parser for arithmetic. The state is the text that is left, and each branch is one way to read it."""

import operator

from intensional.monads import List, StateT, do

Parser = StateT(List)
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def either(*parsers):
    return Parser.lift(List(parsers)).bind(lambda parser: parser)


@do(Parser)
async def one_of(characters):
    text = await Parser.get()
    if not text or text[0] not in characters:
        await either()
    await Parser.put(text[1:])
    return text[0]


@do(Parser)
async def number():
    digits = await one_of("0123456789")
    while more := await either(one_of("0123456789"), Parser.pure("")):
        digits += more
    return int(digits)


@do(Parser)
async def bracketed():
    await one_of("(")
    value = await expression()
    await one_of(")")
    return value


@do(Parser)
async def chain(operand, symbols):
    value = await operand
    while symbol := await either(one_of(symbols), Parser.pure("")):
        value = OPERATORS[symbol](value, await operand)
    return value


def expression():
    return chain(chain(either(number(), bracketed()), "*"), "+-")


if __name__ == "__main__":
    print("whole:", [value for value, rest in expression().run("2*(3+40)-1") if not rest])
    print("every prefix:", list(expression().run("12+3")))
