"""Verilog to a netlist. slang parses it and settles every width and sign.

Only constructs that mean the same to every simulator and synthesiser are taken. Any other stops the proof.
"""

import re
from collections.abc import Callable
from typing import Any

import pyslang
from pyslang import ast, syntax

from .netlist import (
    ONE,
    ZERO,
    Bit,
    Cell,
    Netlist,
    Store,
    Unproved,
    Word,
    cells_of,
    constant,
    in_order,
    operate,
    value_of,
)

# Yosys drops the rest of a timescale's line. The one conditional that is allowed holds nothing but a timescale.
_TIMESCALE = r"`timescale\s+\d+\s*[a-z]+\s*/\s*\d+\s*[a-z]+[ \t]*(?://[^\r\n`]*)?(?=\r?\n)"
_HARMLESS = rf"`ifndef\s+VERILATOR\s+{_TIMESCALE}\s+`endif\b|{_TIMESCALE}|`(?:default_nettype|resetall)\b"
_TOKENS = re.compile(rf'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|\\\S+|{_HARMLESS}|(`\w*)', re.DOTALL)
_PRAGMA = re.compile(
    r"(translate|synthesis)[_\s]+off|_comments_as_|read_comments|(full|parallel)_case|black_box", re.I
)
_AMBIGUOUS = {
    # These change what a synthesiser builds, and not only how.
    "attribute": r"\(\*(?!\s*\))(?:(?!\*\)).)*?\b(\w*(?:_case|black_?box)|init|nosync|gclk|a(?:ny|ll)(?:seq|const))\b",
    # Tools differ on the sign of 'shf, and on the width of 'hffffffff.
    "unsized number": r"(?<![\d_\s])\s*('(?:s\w+|[hod]\s*\w{8,}|b\s*\w{32,}))",
}
# slang only warns of these, and goes on with its own choice.
_DOUBTS = re.compile("Redefinition|DuplicateDefinition|SignedIntegerOverflow|Reversed")
_WORDWISE = {"Add": "add", "Subtract": "sub", "Multiply": "mul"}
_WORDWISE |= {"BinaryAnd": "and", "BinaryOr": "or", "BinaryXor": "xor"}
_MOST_TURNS = 1 << 24
_MOST_CHOICES = 32

_Nexts = dict[Cell, Word]


def read_verilog(text: str, name: str, clock: str) -> Netlist:
    code = _TOKENS.sub(_checked_token, text)
    for what, pattern in _AMBIGUOUS.items():
        if found := re.search(pattern, code, re.I | re.DOTALL):
            raise Unproved(f"the {what} {found[1]} can make tools read the file differently")
    sources = pyslang.SourceManager()
    language = pyslang.parsing.PreprocessorOptions()
    language.languageVersion = pyslang.LanguageVersion.v1364_2005
    compilation = ast.Compilation()
    compilation.addSyntaxTree(syntax.SyntaxTree.fromText(text, sources, options=pyslang.Bag([language])))
    for fault in compilation.getAllDiagnostics():
        if fault.isError() or _DOUBTS.search(str(fault.code)):
            message = pyslang.DiagnosticEngine(sources).formatMessage(fault)
            raise Unproved(f"line {sources.getLineNumber(fault.location)} does not compile: {message}")
    tops = list(compilation.getRoot().topInstances)
    if [top.name for top in tops] != [name]:
        raise Unproved(f"the file does not hold the module {name} alone")
    return _Reader(tops[0].body, sources, clock).netlist()


def _checked_token(token: re.Match[str]) -> str:
    """A comment, a string or a directive becomes a space, unless tools may differ on it."""
    if token[1]:
        raise Unproved(f"the directive {token[1]} can make tools read the file differently")
    if token[0][0] in "/`" and (found := _PRAGMA.search(token[0])):
        raise Unproved(f"the pragma {found[0]} can make tools read the file differently")
    if token[0].startswith("//") and "\r" in token[0].rstrip():
        raise Unproved(
            "a carriage return with no line feed ends a comment for some tools, and not for others"
        )
    return token[0] if token[0][0] == "\\" and "*" not in token[0] else " "


class _Reader:
    def __init__(self, body: Any, sources: Any, clock: str) -> None:
        self.body, self.sources, self.clock = body, sources, clock
        self.signals: dict[str, Cell] = {}
        self.stores: dict[Cell, Store] = {}
        self.drivers: dict[Bit, Bit] = {}
        self.assigned: set[Cell] = set()
        # Each always block, with its clock if it has one, and what it assigns.
        self.blocks: list[tuple[Any, Word, _Nexts]] = []
        self.is_blocking = False
        # The values that blocking assignments have given, while a block runs.
        self.variables: dict[str, Word] = {}
        self.target = ""

    def netlist(self) -> Netlist:
        # A named block may declare a loop counter.
        blocks = [each for each in self.body if each.kind.name == "StatementBlock"]
        members = [each for scope in (self.body, *blocks) for each in scope if each not in blocks]
        for symbol in members:
            if symbol.kind.name in ("Net", "Variable"):
                self._declare(symbol)
        inputs, outputs = {}, {}
        for port in self.body.portList:
            if port.kind.name != "Port" or getattr(port.internalSymbol, "name", None) != port.name:
                raise self._refused(port, "this kind of port")
            cell = self.signals[port.name]
            if port.direction.name == "In" and cell.op == "wire":
                cell.op, inputs[port.name] = "input", cell
            elif port.direction.name == "Out":
                outputs[port.name] = cell.bits
            else:
                raise self._refused(port, "this kind of port")
        for member in members:
            self._member(member)
        for block, clock, words in self.blocks:
            for cell, word in words.items():
                if clock:
                    self.stores[cell].next = word
                elif cell.op != "register" or self.stores.pop(cell).initial:
                    raise self._refused(block, f"a power-up value for the unclocked {cell.name}")
                else:
                    self.drivers.update(zip(cell.bits, word, strict=True))
        for block, clock, words in self.blocks:
            self._check_block(block, clock, words, inputs.get(self.clock))
        return self._linked(inputs, outputs)

    def _check_block(self, block: Any, clock: Word, words: _Nexts, port: Cell | None) -> None:
        def sources(cell: Cell) -> list[Cell]:
            return cells_of(*cell.args, tuple(self.drivers[bit] for bit in cell.bits if bit in self.drivers))

        if clock:
            path = in_order(cells_of(clock), sources, loops=True)
            if (
                [cell for cell in path if cell.op != "wire"] != [port]
                or len(clock) > 1
                or any(cell.width > 1 for cell in path)
            ):
                raise self._refused(block, f"an always block that is not on the rising edge of {self.clock}")
            return
        logic = in_order(cells_of(*words.values()), sources, loops=True)
        if words.keys() & logic:
            raise self._refused(
                block, f"a latch, or other state that is not on the rising edge of {self.clock}"
            )
        if not any(cell in self.stores or cell.op == "input" for cell in logic):
            raise self._refused(block, "an always block that nothing wakes")

    def _declare(self, symbol: Any) -> None:
        kind, depth = symbol.type, 0
        if symbol.kind.name == "Net":
            if (
                symbol.netType.name != "wire"
                or symbol.delay
                or any(symbol.driveStrength)
                or kind.isUnpackedArray
            ):
                raise self._refused(symbol, "this kind of net")
        elif kind.isUnpackedArray and kind.fixedRange.lower == 0:
            kind, depth = kind.arrayElementType, kind.fixedRange.width
        if not kind.isSimpleBitVector or not _ends_at_0(kind):
            raise self._refused(symbol, "a signal whose bits are not numbered down to 0")
        cell = Cell("wire" if symbol.kind.name == "Net" else "register", kind.bitWidth, name=_path(symbol))
        if self.signals.setdefault(cell.name, cell) is not cell:
            raise self._refused(symbol, f"a second signal named {cell.name}")
        if cell.op == "register":
            self.stores[cell] = Store(cell, cell.bits, depth)

    def _member(self, member: Any) -> None:
        kind = member.kind.name
        if kind in ("Net", "Variable", "Port"):
            cell = self.signals[_path(member)]
            self.target = cell.name
            if member.initializer and cell.op == "register":
                self._initialise(self.stores[cell], 0, member.initializer)
            elif member.initializer:
                self._drive(cell.bits, member.initializer, member)
        elif kind == "ContinuousAssign" and not member.delay and not any(member.driveStrength):
            self._drive(self._place(member.assignment.left), member.assignment.right, member)
        elif kind == "ProceduralBlock" and member.procedureKind.name == "Initial":
            self._run_initial(member.body)
        elif kind == "ProceduralBlock" and member.procedureKind.name == "Always":
            self._always(member)
        elif kind not in ("Parameter", "EmptyMember"):
            raise self._refused(member, f"this construct ({kind})")

    def _always(self, block: Any) -> None:
        timing: Any = block.body.timing if block.body.kind.name == "Timed" else None
        kind = timing and timing.kind.name
        self.is_blocking = kind == "ImplicitEvent"
        if not self.is_blocking and (
            kind != "SignalEvent" or timing.edge.name != "PosEdge" or timing.iffCondition
        ):
            raise self._refused(block, f"an always block that is not on the rising edge of {self.clock}")
        clock = () if self.is_blocking else self._value(timing.expr)
        words, self.variables = self._run_always(block.body.stmt, ONE, {}), {}
        if again := [cell.name for cell in words if cell in self.assigned]:
            raise self._refused(block, f"a second always block that assigns {again[0]}")
        self.assigned.update(words)
        self.blocks.append((block, clock, words))

    def _drive(self, place: Word, value: Any, where: Any) -> None:
        for bit, driver in zip(place, self._value(value), strict=True):
            if bit[0].op != "wire" or bit in self.drivers:
                raise self._refused(where, f"a second driver of {bit[0].name}")
            self.drivers[bit] = driver

    def _place(self, expression: Any) -> Word:
        """The bits that an assignment sets."""
        word = self._value(expression)
        if any(cell.op not in ("wire", "register") for cell, _ in word) or len(set(word)) < len(word):
            raise self._refused(expression, "this target of an assignment")
        self.target = word[0][0].name
        return word

    def _memory(self, expression: Any) -> Store | None:
        """The memory, if the expression is one word of it."""
        if expression.kind.name != "ElementSelect" or not expression.value.type.isUnpackedArray:
            return None
        if _name(expression.value) not in self.signals:
            raise self._refused(expression, "this kind of array")
        return self.stores[self.signals[_name(expression.value)]]

    def _initialise(self, store: Store, address: int | None, value: Any) -> None:
        number = value_of(self._value(value))
        if number is None or address is None or store.initial.setdefault(address, number) != number:
            raise self._refused(value, "a power-up value that is not one constant")

    def _run_initial(self, statement: Any) -> None:
        kind = statement.kind.name
        if kind == "ForLoop" and len(statement.initializers) == len(statement.steps) == 1:
            step = statement.initializers[0]
            for _ in range(_MOST_TURNS):
                count = self._value(step.right)
                self.variables[counter := _name(step.left)] = count
                goes_on, step = value_of(self._value(statement.stopExpr)), statement.steps[0]
                if goes_on is None or counter not in self.signals or _name(step.left) != counter:
                    break
                if not goes_on:
                    # Nothing else may use it, as its last value is not kept.
                    self.signals[counter].op, self.variables = "unknown", {}
                    return
                self._run_initial(statement.body)
            raise self._refused(statement, "this loop")
        if (assignment := _assignment(statement)) is None:
            for inner in self._statements(statement):
                self._run_initial(inner)
        elif memory := self._memory(assignment.left):
            self._initialise(memory, value_of(self._index(assignment.left.selector)), assignment.right)
        elif (
            (cell := self.signals.get(_name(assignment.left)))
            and cell.op == "register"
            and not self.variables
        ):
            self._initialise(self.stores[cell], 0, assignment.right)
        else:
            raise self._refused(statement, "a power-up value for part of a register")

    def _statements(self, statement: Any) -> list[Any]:
        kind = statement.kind.name
        if kind == "Block" and statement.blockKind.name == "Sequential":
            return [statement.body]
        if kind not in ("List", "Empty", "VariableDeclaration"):
            raise self._refused(statement, f"this statement ({kind})")
        return list(statement.list) if kind == "List" else []

    def _run_always(self, statement: Any, when: Bit, before: _Nexts) -> _Nexts:
        """The variables' new values after a statement, given those before it. It runs `when` that bit is high."""
        kind, assignment = statement.kind.name, _assignment(statement)
        self.variables = {cell.name: word for cell, word in before.items()} if self.is_blocking else {}
        if kind == "Conditional":
            return self._branch(
                [(self._condition(statement), statement.ifTrue)], statement.ifFalse, when, before
            )
        if kind == "Case" and statement.condition.name == "Normal":
            subject, branches, listed = self._value(statement.expr), [], set[int | None]()
            for item in statement.items:
                labels = [self._value(each) for each in item.expressions]
                branches.append(
                    (self._any(tuple(self._cell("eq", subject, each)[0] for each in labels)), item.stmt)
                )
                listed.update(map(value_of, labels))
            # With every value listed, the last item is the default, and there is no latch.
            if self.is_blocking and all(value in listed for value in range(_highest(subject) + 1)):
                return self._branch(branches[:-1], branches[-1][1], when, before)
            return self._branch(branches, statement.defaultCase, when, before)
        if assignment is None:
            for inner in self._statements(statement):
                before = self._run_always(inner, when, before)
            return before
        if assignment.isNonBlocking == self.is_blocking:
            raise self._refused(statement, "a blocking assignment on a clock, or a non-blocking one without")
        if memory := self._memory(assignment.left):
            self._write(memory, when, assignment)
            return before
        variables, self.variables = self.variables, {}
        place, self.variables = self._place(assignment.left), variables
        loaded = dict(zip(place, self._value(assignment.right), strict=True))
        return before | {
            cell: tuple(map(loaded.get, cell.bits, before.get(cell, cell.bits))) for cell in cells_of(place)
        }

    def _branch(self, branches: list[tuple[Bit, Any]], otherwise: Any, when: Bit, before: _Nexts) -> _Nexts:
        """The first branch whose condition holds is taken."""
        taken = []
        for condition, statement in branches:
            taken.append(
                (condition, self._run_always(statement, self._cell("and", (when,), (condition,))[0], before))
            )
            when = self._cell("and", (when,), self._cell("not", (condition,)))[0]
        after = dict(before if otherwise is None else self._run_always(otherwise, when, before))
        for condition, own in reversed(taken):
            for cell in after | own:
                low, high, self.target = after.get(cell, cell.bits), own.get(cell, cell.bits), cell.name
                after[cell] = low if low is high else self._cell("mux", (condition,), low, high)
        return after

    def _write(self, memory: Store, when: Bit, assignment: Any) -> None:
        self.target = memory.cell.name
        if memory.write or self.is_blocking:
            raise self._refused(assignment, "a second write port, or one with no clock")
        address, data = self._address(memory, assignment.left), self._value(assignment.right)
        memory.write, memory.address = ((when,), address, data), Cell("address", len(address)).bits
        hit = self._cell("and", (when,), self._cell("eq", address, memory.address))
        memory.next = self._cell("mux", hit, memory.cell.bits, data)

    def _index(self, selector: Any) -> Word:
        word = self._value(selector)
        if selector.type.isSigned and word[-1] != ZERO:
            raise self._refused(selector, "an index or a shift that may be negative")
        return word

    def _address(self, memory: Store, expression: Any) -> Word:
        word, width = self._index(expression.selector), (memory.depth - 1).bit_length()
        # The standard wraps such a sum at its own width. Icarus and Yosys do not.
        if expression.selector.kind.name.endswith("Op") and len(word) < 32:
            raise self._refused(expression, "an operator in an address, in place of a wire")
        if _highest(word) >= memory.depth:
            raise self._refused(expression, "an address that may lie outside its memory")
        return (word + (ZERO,) * width)[:width]

    def _condition(self, choice: Any) -> Bit:
        (condition,) = choice.conditions
        return self._any(self._value(condition.expr))

    def _value(self, expression: Any) -> Word:
        if not expression.type.isIntegral:
            raise self._refused(expression, "a value that is not an integer")
        word = self._bits(expression, expression.kind.name, expression.type.bitWidth)
        if word is None or len(word) != expression.type.bitWidth:
            raise self._refused(expression, "this expression")
        return word

    def _bits(self, expression: Any, kind: str, width: int) -> Word | None:
        if kind == "IntegerLiteral":
            return self._literal(expression.value, width)
        if kind == "NamedValue":
            symbol = expression.symbol
            if symbol.kind.name == "Parameter":
                return self._literal(symbol.value.value, width)
            return self.variables.get(_path(symbol)) or self.signals[_path(symbol)].bits
        if kind == "Conversion":
            # An operand takes the sign of its context before it is extended (IEEE 1364-2005, 5.5.4).
            word, is_propagated = (
                self._value(expression.operand),
                expression.conversionKind.name == "Propagated",
            )
            is_signed = (expression if is_propagated else expression.operand).type.isSigned
            return (word + (word[-1] if is_signed else ZERO,) * width)[:width]
        if (
            kind == "Call"
            and expression.isSystemCall
            and expression.subroutineName in ("$signed", "$unsigned")
        ):
            return self._value(expression.arguments[0])
        if kind == "Concatenation":
            return tuple(bit for operand in reversed(expression.operands) for bit in self._value(operand))
        if kind == "Replication":
            word = self._value(expression.concat)
            return word * (width // len(word))
        if kind == "ConditionalOp":
            low, high = self._value(expression.right), self._value(expression.left)
            return self._cell("mux", (self._condition(expression),), low, high)
        if memory := self._memory(expression):
            return Cell("read", width, (self._address(memory, expression),), memory.cell.name, memory).bits
        if kind in ("ElementSelect", "RangeSelect"):
            return self._selected(expression, width)
        if kind == "UnaryOp":
            return self._unary(expression.op.name, self._value(expression.operand))
        return self._binary(expression) if kind == "BinaryOp" else None

    def _literal(self, number: Any, width: int) -> Word:
        if number.hasUnknown:
            return Cell("unknown", width, name=self.target).bits
        return constant(int(number.toString(pyslang.LiteralBase.Hex, False), 16), width)

    def _selected(self, expression: Any, width: int) -> Word | None:
        way = "Element" if expression.kind.name == "ElementSelect" else expression.selectionKind.name
        if not _ends_at_0(expression.value.type):
            return None
        start = getattr(expression, {"Element": "selector", "Simple": "right"}.get(way, "left"))
        outside = Cell("unknown", 1, name=self.target).bits
        word = (
            outside * (width - 1) * (way == "IndexedDown") + self._value(expression.value) + outside * width
        )
        return self._shifted_down(word, self._index(start), outside[0])[:width]

    def _shifted_down(self, word: Word, places: Word, fill: Bit) -> Word:
        for index, bit in enumerate(places):
            if bit != ZERO:
                moved = word[min(1 << index, len(word)) :]
                word = self._cell("mux", (bit,), word, moved + (fill,) * (len(word) - len(moved)))
        return word

    def _unary(self, op: str, word: Word) -> Word | None:
        if op in ("Plus", "Minus"):
            return word if op == "Plus" else self._cell("sub", constant(0, len(word)), word)
        if op == "BitwiseNot":
            return self._cell("not", word)
        if op in ("BitwiseOr", "LogicalNot", "BitwiseNor"):
            return (self._any(word),) if op == "BitwiseOr" else self._cell("not", (self._any(word),))
        if op in ("BitwiseAnd", "BitwiseNand"):
            ones = self._cell("eq", word, constant(-1, len(word)))
            return ones if op == "BitwiseAnd" else self._cell("not", ones)
        if op != "BitwiseXor":
            return None
        parity = word[:1]
        for bit in word[1:]:
            parity = self._cell("xor", parity, (bit,))
        return parity

    def _binary(self, expression: Any) -> Word | None:
        op, left = expression.op.name, self._value(expression.left)
        right = (self._index if "Shift" in op else self._value)(expression.right)
        if op in ("LogicalAnd", "LogicalOr"):
            return self._cell(op[7:].lower(), (self._any(left),), (self._any(right),))
        if op.endswith("ShiftLeft"):
            return self._shifted_down(left[::-1], right, ZERO)[::-1]
        if op.endswith("ShiftRight"):
            keeps_sign = op == "ArithmeticShiftRight" and expression.type.isSigned
            return self._shifted_down(left, right, left[-1] if keeps_sign else ZERO)
        if len(left) != len(right):
            return None
        if op in _WORDWISE:
            return self._cell(_WORDWISE[op], left, right)
        if op in ("Equality", "Inequality"):
            equal = self._cell("eq", left, right)
            return equal if op == "Equality" else self._cell("not", equal)
        if not op.startswith(("LessThan", "GreaterThan")):
            return None
        if expression.left.type.isSigned and expression.right.type.isSigned:
            left, right = (each[:-1] + self._cell("not", each[-1:]) for each in (left, right))
        less = self._cell("lt", *((left, right) if op in ("LessThan", "GreaterThanEqual") else (right, left)))
        return self._cell("not", less) if op.endswith("Equal") else less

    def _any(self, word: Word) -> Bit:
        return (
            word[0]
            if len(word) == 1
            else self._cell("not", self._cell("eq", word, constant(0, len(word))))[0]
        )

    def _cell(self, op: str, *args: Word) -> Word:
        width = 1 if op in ("eq", "lt") else len(args[-1])
        if op == "mux" and args[0][0] in (ZERO, ONE):
            return args[1 + args[0][0][1]]
        values = [value for value in map(value_of, args) if value is not None]
        if len(values) == len(args):
            return constant(operate(op, width, values), width)
        return Cell(op, width, args, self.target).bits

    def _linked(self, inputs: dict[str, Cell], outputs: dict[str, Word]) -> Netlist:
        """Replace each wire by what drives it, and keep what the outputs depend on."""

        def source(bit: Bit) -> Bit:
            for _ in range(len(self.drivers) + 1):
                if bit not in self.drivers:
                    if bit[0].op == "wire":
                        bit[0].op = "unknown"
                    return bit
                bit = self.drivers[bit]
            raise Unproved("there is a combinational loop", bit[0].name)

        def linked(words: tuple[Word, ...]) -> Any:
            return tuple(tuple(map(source, word)) for word in words)

        def sources(cell: Cell) -> list[Cell]:
            cell.args = linked(cell.args)
            if cell.op == "register":
                store = self.stores[cell]
                (store.next,), store.write = linked((store.next,)), store.write and linked(store.write)
                return cells_of(store.next, *store.write or ())
            return cells_of(*cell.args) + ([cell.memory.cell] if cell.memory else [])

        for store in list(self.stores.values()):
            if not store.depth and 0 < (size := _shift_of(store, source)) < store.cell.width:
                self._split(store, size)
        outputs = dict(zip(outputs, linked(tuple(outputs.values())), strict=True))
        live = in_order(cells_of(*outputs.values()), sources, loops=True)
        if inputs.get(self.clock) in live:
            raise Unproved("the clock is used as data", self.clock)
        # Even a loop that no output depends on can stop a simulator's time.
        everything = cells_of(*linked((tuple(self.drivers),)))
        in_order(everything, lambda cell: cells_of(*linked(cell.args)), loops=False)
        cells = in_order(live, lambda cell: cells_of(*cell.args), loops=False)
        return Netlist(
            inputs, outputs, {cell: self.stores[cell] for cell in live if cell.op == "register"}, cells
        )

    def _split(self, line: Store, size: int) -> None:
        """Make a register of each word in a shift register, since its words are wanted at different times."""
        for start in range(0, line.cell.width, size):
            following = line.next[start : start + size]
            cell = Cell("register", len(following), name=f"{line.cell.name} from bit {start}")
            initial = {at: value >> start & (1 << cell.width) - 1 for at, value in line.initial.items()}
            self.stores[cell] = Store(cell, following, initial=initial)
            self.drivers.update(zip(line.cell.bits[start:], cell.bits, strict=False))

    def _refused(self, node: Any, what: str) -> Unproved:
        place = node.location if isinstance(node, ast.Symbol) else node.sourceRange.start
        return Unproved(
            f"line {self.sources.getLineNumber(place)} has {what}, which the proof does not cover"
        )


def _shift_of(store: Store, source: Callable[[Bit], Bit]) -> int:
    """The places by which a register can move its own bits up or down, or 0."""
    for end in (store.cell.width - 1, 0):
        found = [source(store.next[end])]
        for cell, index in found:
            if cell is store.cell and index != end:
                return abs(end - index)
            if cell.op == "mux" and len(found) < _MOST_CHOICES:
                found += [source(word[index]) for word in cell.args[1:]]
    return 0


def _highest(word: Word) -> int:
    return sum(1 << place for place, bit in enumerate(word) if bit != ZERO)


def _ends_at_0(kind: Any) -> bool:
    return bool(kind.fixedRange.right == 0 <= kind.fixedRange.left)


def _path(symbol: Any) -> str:
    return str(symbol.hierarchicalPath.partition(".")[2])


def _name(expression: Any) -> str:
    return _path(expression.symbol) if expression.kind.name == "NamedValue" else ""


def _assignment(statement: Any) -> Any:
    """The statement's assignment, if it is a plain one."""
    expression = statement.expr if statement.kind.name == "ExpressionStatement" else None
    if expression is None or expression.kind.name != "Assignment":
        return None
    return None if expression.isCompound or expression.timingControl else expression
