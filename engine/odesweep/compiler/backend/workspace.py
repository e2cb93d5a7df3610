"""A kernel's work space, as LLVM's IR: a block of the heap for each place in the source that asks for memory.

A block is allocated at the first request, and all are freed when the kernel returns.
"""

import re
from collections.abc import Iterable

PLACE_PREFIX = "workspace.block."
ROUTINES_PLACE = 0  # routines never call each other, so they share one
MOST_STACK_BYTES = 256 * 1024

# A place holds its aligned block, one more than the block's bytes, and what malloc gave.
PLACE = "{ i8*, i64, i8* }"
RESERVE = "declare i8* @workspace.reserve(i64, i8*, i64)"
# Blocks start at different offsets in a page, so that they do not compete for one set of the CPU's cache.
RESERVING = f"""
declare i8* @malloc(i64)
declare void @free(i8*)

define i8* @workspace.reserve(i64 %index, i8* %workspace, i64 %bytes) {{
  %places = bitcast i8* %workspace to {PLACE}*
  %place = getelementptr {PLACE}, {PLACE}* %places, i64 %index
  %held = load {PLACE}, {PLACE}* %place
  %size = extractvalue {PLACE} %held, 1
  %fits = icmp ult i64 %bytes, %size
  br i1 %fits, label %reuse, label %grow
reuse:
  %block = extractvalue {PLACE} %held, 0
  ret i8* %block
grow:
  %new = call i8* @workspace.grow(i64 %index, {PLACE}* %place, i64 %bytes)
  ret i8* %new
}}

define internal i8* @workspace.grow(i64 %index, {PLACE}* %place, i64 %bytes) noinline cold {{
  %held = load {PLACE}, {PLACE}* %place
  %old = extractvalue {PLACE} %held, 2
  call void @free(i8* %old)
  store {PLACE} zeroinitializer, {PLACE}* %place
  %padded = add i64 %bytes, 4096
  %raw = call i8* @malloc(i64 %padded)
  %failed = icmp eq i8* %raw, null
  br i1 %failed, label %fail, label %align
fail:
  ret i8* null
align:
  %address = ptrtoint i8* %raw to i64
  %wanted = mul i64 %index, 768
  %gap = sub i64 %wanted, %address
  %offset = and i64 %gap, 4095
  %block = getelementptr i8, i8* %raw, i64 %offset
  %size = add i64 %bytes, 1
  %one = insertvalue {PLACE} undef, i8* %block, 0
  %two = insertvalue {PLACE} %one, i64 %size, 1
  %all = insertvalue {PLACE} %two, i8* %raw, 2
  store {PLACE} %all, {PLACE}* %place
  ret i8* %block
}}
"""

_FIXED_REQUEST = re.compile(r"  (%\S+) = call (?:i8\*|ptr) @workspace\.reserve\(i64 \d+, [^,]+, i64 (\d+)\)")


def blocks(places: Iterable[str], indices: Iterable[int]) -> str:
    """The functions that a template calls for memory."""
    return RESERVE + "".join(
        f"""
define i8* @{name}(i8* %workspace, i64 %bytes) alwaysinline {{
  %block = call i8* @workspace.reserve(i64 {index}, i8* %workspace, i64 %bytes)
  ret i8* %block
}}"""
        for name, index in zip(places, indices, strict=False)
    )


def entry(places: int, model: str) -> str:
    """`int kernel(model, batch)`, which runs the template on `model` with a new work space."""
    kind = f"[{places} x {PLACE}]"
    freeing = "".join(
        f"""
  %at{index} = getelementptr {kind}, {kind}* %places, i64 0, i64 {index}, i32 2
  %raw{index} = load i8*, i8** %at{index}
  call void @free(i8* %raw{index})"""
        for index in range(places)
    )
    return f"""
declare void @free(i8*)
declare i32 @run(i8*, i8*, i8*, i8*)

define i32 @kernel(i8* %model, i8* %batch) {{
  %places = alloca {kind}
  store {kind} zeroinitializer, {kind}* %places
  %workspace = bitcast {kind}* %places to i8*
  %failed = call i32 @run(i8* {model}, i8* %workspace, i8* %batch, i8* %workspace){freeing}
  ret i32 %failed
}}
"""


def moved_to_stack(text: str, alignment: int) -> str:
    """A module's text, with the smallest requests of a fixed size met from the stack."""
    # A tail call promises not to touch its caller's stack.
    lines = text.replace(" tail call ", " call ").splitlines()
    requests = {number: match for number, line in enumerate(lines) if (match := _FIXED_REQUEST.match(line))}
    chosen, total = set(), 0
    for number in sorted(requests, key=lambda number: int(requests[number][2])):
        total += int(requests[number][2])
        if total <= MOST_STACK_BYTES:
            chosen.add(number)
    entry_line = 0
    for number, line in enumerate(lines):
        if line.startswith("define "):
            # An entry block need not have a label.
            entry_line = number if lines[number + 1].startswith(" ") else number + 1
        elif number in chosen:
            name, kind = requests[number][1], f"[{max(int(requests[number][2]), 1)} x i8]"
            lines[entry_line] += f"\n  %block.{number} = alloca {kind}, align {alignment}"
            lines[number] = f"  {name} = bitcast {kind}* %block.{number} to i8*"
    return "\n".join(lines)
