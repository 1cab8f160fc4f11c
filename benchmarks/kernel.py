"""The loss kernel against vectorised NumPy and creditriskengine, on the demo's mixed book.

    python -m benchmarks.kernel [LOANS]

Each starts from the same arrays and gives every loan's 12-month, lifetime and CECL loss in three
scenarios. The kernel uses every core, and the baselines use one: the processor's time compares
them core for core. The baselines take the first loans of the book, whose order is random, and
their time is in proportion to the loans. Their modules in `rivals` say what they compute.
NumPy's target is for chunks in the book's order. Sorting by term makes NumPy three times faster,
and that ratio is printed too.
"""

import sys
from functools import partial

import numpy as np
from numba import get_num_threads

from benchmarks.allowance import curves, inputs_of
from benchmarks.rivals import run_apart, with_numpy
from benchmarks.rivals.timing import Seconds, best_of
from creditcycle.allowance.loss import kernel
from creditcycle.allowance.loss.kernel_arrays import Book, MonthlyCurves
from creditcycle.allowance.loss.pd_lgd import parts
from creditcycle.arrays import Floats
from creditcycle.demo.loans import LoanBook
from creditcycle.periods import Quarter

NUMPY_TARGET, ENGINE_TARGET = 30, 50
NUMPY_LOANS, ENGINE_LOANS = 50_000, 10_000
RELATIVE, ABSOLUTE = 1e-10, 1e-7


def mixed_book(size: int) -> tuple[Book, MonthlyCurves]:
    quarter = Quarter(2024, 4)
    calm = {quarter - back: 0.0 for back in range(30)}
    inputs = inputs_of(LoanBook(size, quarter, calm, np.random.default_rng(0)), curves(0.08, 0))
    (whole,) = parts(inputs, (inputs.loans["rating"] == "D").to_numpy())
    # Collateral prices stay, rise and fall, so that no scenario's loss is another's.
    years = np.arange(1, whole.monthly.sale_price.shape[2] + 1) / 12
    prices = whole.monthly.sale_price * np.array([1, 1.03, 0.9])[:, None, None] ** years.clip(0, 3)
    return whole.book, whole.monthly._replace(sale_price=prices, lgd_floor=0.02)


def first(book: Book, loans: int) -> Book:
    return Book(*(column[:loans] for column in book))


def by_creditriskengine(book: Book, monthly: MonthlyCurves) -> tuple[Floats, Seconds, float]:
    """Its losses and time, and the share of that time that is inside the library."""
    found = run_apart(
        "with_creditriskengine",
        book=np.rec.fromarrays(book, names=Book._fields),
        ifrs9_pd=-np.diff(monthly.ifrs9_survival),
        cecl_pd=-np.diff(monthly.cecl_survival),
        sale_price=monthly.sale_price,
        lgd_floor=np.array(monthly.lgd_floor),
    )
    seconds = Seconds(*found["seconds"])
    return found["losses"], seconds, 1 - found["preparing"] / seconds.processor


def main(size: int) -> int:
    book, monthly = mixed_book(size)
    kernel.expected_losses(first(book, 1), monthly)
    losses, seconds = best_of(5, lambda: kernel.expected_losses(book, monthly))
    expected, ours = np.array(losses), np.divide(seconds, size / 1e6)
    print(
        f"{size:,} loans with {book.term_months.mean():.0f} months left on average and "
        f"{book.term_months.max()} at most; {(book.collateral > 0).mean():.0%} have collateral\n"
    )
    print(
        "| | Loans | Clock, µs a loan | Processor, µs a loan | Ratio by clock | Ratio by processor "
        "| Largest difference |\n" + "| --- " * 7 + "|"
    )
    threads = get_num_threads()
    print(f"| The kernel, {threads} threads | {size:,} | {ours[0]:.2f} | {ours[1]:.2f} | | | |")

    def compare(name: str, found: Floats, seconds: Seconds) -> float:
        loans = found.shape[1]
        np.testing.assert_allclose(found, expected[:, :loans], rtol=RELATIVE, atol=ABSOLUTE)
        theirs = np.divide(seconds, loans / 1e6)
        ratio, difference = theirs / ours, np.abs(found - expected[:, :loans]).max()
        print(
            f"| {name} | {loans:,} | {theirs[0]:.1f} | {theirs[1]:.1f} | {ratio[0]:.0f} "
            f"| {ratio[1]:.0f} | {difference:.0e} |"
        )
        return ratio[0]

    in_chunks = partial(with_numpy.expected_losses, first(book, NUMPY_LOANS), monthly)
    ratio = compare("NumPy in chunks", *best_of(3, lambda: in_chunks(by_term=False)))
    met = {f"{NUMPY_TARGET} times NumPy in chunks": ratio >= NUMPY_TARGET}
    compare("The same, sorted by term", *best_of(3, lambda: in_chunks(by_term=True)))
    found, seconds, inside = by_creditriskengine(first(book, ENGINE_LOANS), monthly)
    compare("creditriskengine", found, seconds)
    ratio = compare("Its own calls alone", found, Seconds(*np.multiply(seconds, inside)))
    met[f"{ENGINE_TARGET} times creditriskengine's own calls"] = ratio >= ENGINE_TARGET
    print()
    for target, reached in met.items():
        print(f"{target}, by the clock: {'met' if reached else 'NOT MET'}")
    return 0 if all(met.values()) else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
