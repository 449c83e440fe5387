"""Solve the matrices of one call, and write their results."""

from typing import Any

import cython
from cython import bint, cast, cfunc, exceptval, nogil, p_void, pointer, void

from bidclear.core.records import Assignment, Indices, Unsettled

if not cython.compiled:
    from bidclear.core.assignment.model import (
        BLOCK_OF_COLUMNS,
        SHORTLIST,
        SHORTLISTS_FROM,
        Matcher,
        Problem,
    )
    from bidclear.core.assignment.search import add_row, takes_first_free
    from bidclear.core.assignment.start import start_matching
    from bidclear.core.c import (
        INFINITY,
        Bytes,
        Cost,
        Int,
        Links,
        Narrow,
        PyBytes_AS_STRING,
        PyBytes_FromStringAndSize,
        PyErr_CheckSignals,
        Reals,
        Size,
        cnp,
    )
    from bidclear.core.constants import LEAST_STAND_IN, NOBODY, STAND_IN_RATIO
    from bidclear.core.memory import (
        Memory,
        ints,
        new_array,
        reals,
        record_of,
        writable_ints,
    )

_SOLVED = cython.declare(cython.const[Int], 1)
_LOPSIDED = cython.declare(cython.const[Int], 2)  # solved, but perhaps with a stand-in
_FAILED = cython.declare(cython.const[Int], 3)
_EFFORT = cython.declare(cython.const[Int], 100_000_000)  # between looks for Ctrl-C: about 50 ms
_BRIEF = cython.declare(cython.const[Int], 4096)  # entries. Handing over the GIL would take longer.


@cfunc
def _new_floats(count: Int) -> Any:
    """Few callers ask for duals, and bytes are made in a fraction of an array's time."""
    return PyBytes_FromStringAndSize(cython.NULL, 8 * count)


@cfunc
def _problem_of(matrix: Any) -> Problem:
    if not (cnp.PyArray_Check(matrix) and cnp.PyArray_NDIM(matrix) == 2):
        raise TypeError("the core takes only matrices")
    problem = Problem()
    problem.is_narrow = cnp.PyArray_TYPE(matrix) == cnp.NPY_FLOAT
    kind: Int = cnp.NPY_FLOAT if problem.is_narrow else cnp.NPY_DOUBLE
    is_plain: bint = cnp.PyArray_ISCARRAY_RO(matrix) or cnp.PyArray_ISFARRAY_RO(matrix)
    if not is_plain or cnp.PyArray_TYPE(matrix) != kind:
        flags = cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
        matrix = cnp.PyArray_FROM_OTF(matrix, kind, flags)
    height, width = cnp.PyArray_DIM(matrix, 0), cnp.PyArray_DIM(matrix, 1)
    problem.matrix, problem.entries = matrix, cast(Bytes, cnp.PyArray_DATA(matrix))
    problem.is_tall = height > width
    problem.is_turned = problem.is_tall == cnp.PyArray_ISCARRAY_RO(matrix)
    n = min(height, width)
    problem.n, problem.m = n, max(height, width)
    rows, columns = new_array(n, cnp.NPY_INT64), new_array(n, cnp.NPY_INT64)
    problem.rows, problem.columns = writable_ints(rows, n), writable_ints(columns, n)
    u, v, paid = _new_floats(height), _new_floats(width), _new_floats(n)
    problem.row_duals = cast(Reals, PyBytes_AS_STRING(v if problem.is_tall else u))
    problem.duals = cast(Reals, PyBytes_AS_STRING(u if problem.is_tall else v))
    problem.paid = cast(Reals, PyBytes_AS_STRING(paid))
    problem.pairs, problem.floats = (rows, columns), (u, v, paid)
    return problem


@cfunc
def _matcher_for(problems: list[Problem], memory: Memory) -> Matcher:
    n: Int = 0
    m: Int = 0
    turned: Int = 0
    problem: Problem
    for problem in problems:
        n, m = max(n, problem.n), max(m, problem.m)
        turned = max(turned, problem.n * problem.m if problem.is_turned else 0)
    work = Matcher()
    work.column_of, work.cost_of, work.tree = ints(memory, n), reals(memory, n), ints(memory, n)
    work.reached_at, work.held_duals = reals(memory, n), reals(memory, n)
    work.offsets, work.copies = reals(memory, n), cast(Links, ints(memory, n))
    work.row_of, work.distance = ints(memory, m), reals(memory, m)
    work.minima, work.unread_from = reals(memory, m), reals(memory, n)
    work.bounds, work.readings = reals(memory, n), ints(memory, n)
    if m >= SHORTLISTS_FROM:
        work.listed, work.listed_costs = ints(memory, n * SHORTLIST), reals(memory, n * SHORTLIST)
        work.listed_count = ints(memory, n)
    work.nearest = ints(memory, m // BLOCK_OF_COLUMNS + 1)
    work.spare = cast(Bytes, reals(memory, turned))
    return work


@cfunc
@nogil
@exceptval(check=False)
def _write_pairs(work: Matcher, problem: Problem) -> void:
    """In the order of the caller's rows, and with the caller's signs."""
    count: Size = 0
    partners = work.row_of if problem.is_tall else work.column_of
    for at in range(problem.m if problem.is_tall else problem.n):
        if partners[at] != NOBODY:
            problem.rows[count], problem.columns[count] = at, partners[at]
            problem.paid[count] = work.cost_of[partners[at] if problem.is_tall else at] * work.sign
            count += 1
    problem.count = count
    sign, duals, limit = work.sign, problem.duals, work.limit if work.limit < INFINITY else 0.0
    for row in range(problem.n):
        column = work.column_of[row]
        dual = 0.0 if column == NOBODY else work.cost_of[row] - duals[column] - limit
        problem.row_duals[row] = (min(dual, 0.0) if work.limit < INFINITY else dual) * sign + 0.0
    for column in range(problem.m):
        duals[column] = duals[column] * sign + 0.0


@cfunc
@nogil
@exceptval(check=False)
def _is_lopsided(work: Matcher, n: Size) -> bint:
    """Whether what some rows pay dwarfs what the others do. `stand_ins.py` then looks closer."""
    top: float = 0
    second: float = 0
    for row in range(n):
        size = abs(work.limit if work.column_of[row] == NOBODY else work.cost_of[row])
        top = max(top, size)
    for row in range(n if top >= LEAST_STAND_IN else 0):
        size = abs(work.limit if work.column_of[row] == NOBODY else work.cost_of[row])
        second = max(second, size if size < top else 0.0)
    return top >= LEAST_STAND_IN and top > second * STAND_IN_RATIO


@cfunc
@nogil
@exceptval(check=False)
def _advance(work: Matcher, problem: Problem, entries: pointer[Cost]) -> Int:
    """Returns a verdict, or 0 when it is time to look for Ctrl-C."""
    if not work.next_row:
        work.effort += problem.n * problem.m
        if not start_matching(work, problem, entries):
            return _FAILED
    for row in range(work.next_row, problem.n):
        is_waiting: bint = work.column_of[row] == NOBODY and work.cost_of[row] < work.limit
        is_waiting = is_waiting and not takes_first_free(work, problem, entries, row)
        if is_waiting and not add_row(work, problem, entries, row):
            for place in range(problem.count):
                problem.rows[place] = work.tree[place]
            return _FAILED
        if work.effort > _EFFORT:
            work.next_row = row + 1
            return 0
    _write_pairs(work, problem)
    return _LOPSIDED if _is_lopsided(work, problem.n) else _SOLVED


@cfunc
@nogil
@exceptval(check=False)
def _is_finished(work: Matcher, problem: Problem) -> bint:
    if problem.is_narrow:
        problem.verdict = _advance(work, problem, cast(pointer[Narrow], problem.entries))
    else:
        problem.verdict = _advance(work, problem, cast(Reals, problem.entries))
    if problem.verdict:
        work.next_row = 0
    return problem.verdict != 0


@cfunc
@nogil
@exceptval(check=False)
def _work_through(work: Matcher, problems: Links, done: Size, count: Size) -> Size:
    work.effort = 0
    while done < count and _is_finished(work, cast(Problem, problems[done])):
        done += 1
    return done


@cfunc
def _result_of(problem: Problem) -> object:
    pairs, count = problem.pairs, problem.count
    if problem.verdict == _FAILED:
        return Unsettled(None, pairs[0][:count])
    result = record_of(
        Assignment, pairs if count == problem.n else (pairs[0][:count], pairs[1][:count])
    )
    result._floats = problem.floats  # noqa: SLF001
    return result if problem.verdict == _SOLVED else Unsettled(result)


def assign_each(matrices: list[Any], sign: float, limit: float, stop: Indices) -> list[Any]:
    """For each matrix an `Assignment` or `Unsettled`. Nothing, once `stop` has been set.

    `limit` is a cost: it has been multiplied by `sign`, and is infinite for none.
    """
    memory = Memory()
    problems = [_problem_of(matrix) for matrix in matrices]
    work, count = _matcher_for(problems, memory), len(problems)
    work.sign, work.limit, work.stop = sign, limit, memory.read_ints(stop, 1)
    links = cast(Links, ints(memory, count))
    entries: Int = 0
    for at in range(count):
        problem: Problem = problems[at]
        links[at], entries = cast(p_void, problem), entries + problem.n * problem.m
    done: Size = _work_through(work, links, 0, count) if entries <= _BRIEF else 0
    while done < count:
        PyErr_CheckSignals()
        if work.stop[0]:
            return []
        with nogil:
            done = _work_through(work, links, done, count)
    return [_result_of(problem) for problem in problems]
