"""Faults that random stimuli almost never meet, planted in the text of a module with any interface."""

import re
from types import SimpleNamespace


def ports(verilog):
    """The names of the ports, and the conditions for a reset and for an input."""
    is_axis, is_low = bool(re.search(r" s_axis_tdata,", verilog)), " aresetn," in verilog
    return SimpleNamespace(
        is_axis=is_axis,
        input="s_axis_tdata" if is_axis else "in_data",
        taken="s_axis_tvalid && s_axis_tready" if is_axis else "in_valid",
        edge="always @(posedge aclk)" if is_low else "always @(posedge clk)",
        reset="!aresetn" if is_low else "rst",
    )


def width_of(verilog, signal):
    return int(re.search(rf"(?:wire|reg) +(?:signed )?(?:\[ *(\d+):0\] +)?{signal}\b", verilog)[1] or 0) + 1


def edited(text, pattern, new):
    changed, count = re.subn(pattern, new, text, count=1)
    assert count, pattern
    return changed


def rerouted(verilog, signal, logic):
    """The module with each read of a port or a register made from the wire `planted`, which `logic` drives."""
    start = verilog.index("\n);\n") + 4
    head, body = verilog[:start], re.sub("//.*", "", verilog[start:])
    declared = re.search(rf"^  reg (signed )?(\[\d+:0\] )?{signal}; *\n", body, re.MULTILINE)
    end = declared.end() if declared else 0
    reads = re.sub(rf"\b{signal}\b(?!(\[[\d:]+\])? <?=\s|[\w, \[:\]]*}} <=)", "planted", body[end:])
    sign = (declared and declared[1]) or ""
    return f"{head}{body[:end]}  wire {sign}[{width_of(verilog, signal) - 1}:0] planted;\n  {logic}\n{reads}"


def misreading(verilog, condition, logic="", signal=None):
    """The lowest bit of the input, or of another signal, is wrong while a condition holds."""
    signal = signal or ports(verilog).input
    return rerouted(verilog, signal, f"{logic} assign planted = {signal} ^ ({condition});")


def on_one_value(verilog, signal=None, value=0x5AC3_91E7):
    signal = signal or ports(verilog).input
    width = min(width_of(verilog, signal), 32)
    bits = f"{signal}[{width - 1}:0]" if width > 1 else signal
    return misreading(verilog, f"{bits} == {width}'d{value % (1 << width)}", signal=signal)


def on_a_sequence(verilog):
    port = ports(verilog)
    width = width_of(verilog, port.input)
    logic = f"reg [{3 * width - 1}:0] seen = 0; {port.edge} if ({port.taken}) seen <= {{seen, {port.input}}};"
    values = ", ".join(f"{width}'d{value % (1 << width)}" for value in (17, 101, 66))
    return misreading(verilog, f"seen == {{{values}}}", logic)


def after_a_count(verilog, bits=40):
    """Every input is misread once so many have come since the reset."""
    port = ports(verilog)
    step = f"count + ({port.taken} && !(&count))"
    logic = f"reg [{bits - 1}:0] count = 0; {port.edge} count <= {port.reset} ? 0 : {step};"
    return misreading(verilog, "&count", logic)


def in_a_long_stall(verilog, bits=5):
    """The output changes. Where nothing can stall, an input is misread after a long gap."""
    port = ports(verilog)
    ends = "m_axis_tready" if port.is_axis else port.taken
    logic = f"reg [{bits - 1}:0] waited = 0; {port.edge} waited <= {ends} ? 0 : waited + !(&waited);"
    if not port.is_axis:
        return misreading(verilog, "&waited", logic)
    logic = f"wire [{width_of(verilog, 'm_axis_tdata') - 1}:0] planted; {logic}"
    return verilog.replace(
        "  assign m_axis_tdata =", f"  {logic} assign m_axis_tdata = planted ^ (&waited);\n  assign planted ="
    )


def summing_registers(verilog):
    """The name and the width of each wide register that an adder loads, in the text's order."""
    widths = {name: int(top) + 1 for top, name in re.findall(r"reg (?:signed )?\[(\d+):0\] (\w+);", verilog)}
    loaded = re.findall(
        r"(\w+)(?:\[[\d:]+\])? <=\s[^;]*(?: [-+] |_(?:sum|next|total)\b)", re.sub("//.*", "", verilog)
    )
    found = [(name, widths[name]) for name in dict.fromkeys(loaded) if name in widths]
    least = min(max(width for _, width in found), 13)
    return [each for each in found if each[1] >= least]


def top_bit(verilog, name, width):
    """The highest bit that counts. An accumulator may have a spare bit or two, which the next stage leaves out."""
    tops = [int(top) for top in re.findall(rf"\b{name}\[(\d+)[:\]]", verilog)]
    return max((top for top in tops if top >= width - 3), default=width - 1)


def a_lost_carry(verilog):
    """A sum's top bit misses its carry, for one value of all the others."""
    name, width = max(summing_registers(verilog), key=lambda each: each[1])
    top = top_bit(verilog, name, width)
    corner = f"{name}[{top - 1}:0] == {top}'d{1234 % (1 << top)}"
    return rerouted(verilog, name, f"assign planted = {name} ^ {{{corner}, {top}'d0}};")


def one_bit_short(verilog):
    name, width = summing_registers(verilog)[0]
    return rerouted(
        verilog, name, f"assign planted = $signed({name}[{top_bit(verilog, name, width) - 1}:0]);"
    )


RARE_FAULTS = (on_one_value, on_a_sequence, after_a_count, a_lost_carry, one_bit_short, in_a_long_stall)
