"""The notebook in which a rule writes down the numbers that it computed for one system."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvrs_core._base.text import count, number, quote
from cvrs_core._stats.regression import Fit

ESTIMATE, SCREENING, SIZES, RACE = "The first-stage estimate", "Screening", "The sample size", "The race"
VERDICT = "The verdict"
ABOUT_DELTA = "δ is the smallest difference that matters."
_TERM = re.compile(r"\{(.+?)\}")


@dataclass(frozen=True)
class Step:
    """One equation of the working, with its numbers and its value."""

    title: str
    symbol: str
    formula: str
    numbers: str
    """The formula as arithmetic on this data; empty for a quantile or a sum over the rows."""
    value: float
    note: str = ""

    def __str__(self) -> str:
        sides = dict.fromkeys(
            filter(None, [self.formula, self.numbers, formula_number(self.value).strip("()")])
        )
        width = sum(not unicodedata.combining(letter) for letter in self.symbol)
        return f"{self.symbol} = " + f"\n{' ' * width} = ".join(sides)


@dataclass(eq=False)
class Working:
    """Collects the steps that a rule writes down for one system, by section."""

    systems: Sequence[str]
    controls: Sequence[str]
    system: int
    sign: int = 1
    """−1 if the output was negated for the rule."""
    sections: dict[str, list[Step]] = field(default_factory=dict)
    _open: list[Step] = field(default_factory=list)

    def begin(self, title: str) -> None:
        """Start this section afresh."""
        self.sections[title] = self._open = []

    def add(
        self, title: str, equation: str, value: Any, terms: Mapping[str, Any] | None = None, note: str = ""
    ) -> None:
        """Adds a step.

        ``equation`` is such as ``"B = {c}² × {τ²}"``; ``terms`` has the rule's own value of each name in braces.
        """
        symbol, _, formula = equation.partition(" = ")
        texts = {
            name: v if isinstance(v, str) else formula_number(self.at(v)) for name, v in (terms or {}).items()
        }
        numbers = _TERM.sub(lambda term: texts[term[1]], formula) if texts else ""
        numbers = "" if "∞" in numbers else numbers
        self._open.append(Step(title, symbol, _TERM.sub(r"\1", formula), numbers, self.at(value), note))

    def at(self, values: Any, system: int | None = None) -> float:
        """Picks this system's value from a number, or an array for all trials and perhaps all systems."""
        if np.size(values) == 1:
            return float(np.ravel(values)[0])
        return float(values[0, self.system if system is None else system])

    def name(self, system: int | None = None) -> str:
        return quote(self.systems[self.system if system is None else system])

    def lead(self, estimate: Any, rival: int, lead: Any, note: str = "") -> None:
        """Writes down how much better than ``rival`` the system looks, from estimates in the user's own sign."""
        ends = {"its estimate": self.system, "the rival's": rival}
        formula = " − ".join([f"{{{end}}}" for end in ends][:: self.sign])
        terms = {
            end: formula_number(self.sign * self.at(estimate, system), 9) for end, system in ends.items()
        }
        self.add(f"Lead over {self.name(rival)}", f"D = {formula}", lead, terms, note)

    def student(self, title: str, symbol: str, df: Any, tail: Any, value: Any, note: str = "") -> None:
        """Writes down a quantile of Student's t."""
        which = f"{self.at(df):.0f} degrees of freedom and upper tail {formula_number(self.at(tail))}"
        self.add(title, f"{symbol} = Student's t with {which}", value, note=note)

    def own_fit(self, fit: Fit, what: str = "outputs") -> None:
        """Writes down the estimate from a fit of each system, or one that all share."""
        place = (0, self.system if fit.estimate.size > 1 else 0)
        self._fit(fit, place, [quote(name) for name in self.controls], self.sign, what)

    def pair_fit(self, fit: Fit, place: tuple[int, ...], rival: int) -> None:
        """Writes down the estimate from a fit of the system's leads over ``rival``."""
        controls = [
            f"{quote(name)} of {self.name(s)}" for s in (self.system, rival) for name in self.controls
        ]
        if len(fit.kept) < len(controls):
            controls = [f"the difference in {quote(name)}" for name in self.controls]
        self._fit(fit, place, controls, 1, f"leads over {self.name(rival)}")

    def _fit(self, fit: Fit, place: tuple[int, ...], controls: list[str], sign: int, what: str) -> None:
        def at(values: Any) -> float:
            return float(np.broadcast_to(values, fit.estimate.shape)[place])

        moments, used = fit.moments, [control for control, kept in enumerate(fit.kept) if at(kept)]
        terms = {"n": at(moments.count), "q": len(used), "X̄": sign * at(moments.mean[-1])}
        terms |= {"Δ²": at(fit.variance_factor), "τ²": at(fit.residual_variance)}
        terms |= {"the sum": terms["n"] * terms["X̄"], "sum of squared residuals": at(fit.residual_squares)}
        self.add("Plain average", "X̄ = {the sum} / {n}", terms["X̄"], terms, f"Of the {what}.")
        estimate, luck = "μ = {X̄}", ""
        for order, control in enumerate(used, 1):
            mark, name = "" if len(used) == 1 else f"[{order}]", controls[control]
            slope, offset = f"β{mark}", f"(C̄ − ξ){mark}"
            terms |= {slope: sign * at(fit.slopes[control]), offset: at(moments.mean[control])}
            estimate += f" − {{{slope}}} × {{{offset}}}"
            self.add(f"Luck in {name}", f"{offset} = its average − its known mean", terms[offset])
            if mark:
                luck = " + {(C̄ − ξ)ᵀ [Σ(C − C̄)(C − C̄)ᵀ]⁻¹ (C̄ − ξ)}"
                terms[luck[4:-1]] = terms["Δ²"] - 1 / terms["n"]
                self.add(
                    f"Effect of {name}", f"{slope} = its slope, with the others in the fit", terms[slope]
                )
            else:
                luck = " + {(C̄ − ξ)}² / {Σ(C − C̄)²}"
                terms["Σ(C − C̄)²"] = at(moments.cross[control][control])
                terms["Σ(C − C̄)(X − X̄)"] = sign * at(moments.cross[-1][control])
                self.add(f"Effect of {name}", "β = {Σ(C − C̄)(X − X̄)} / {Σ(C − C̄)²}", terms[slope], terms)
        if used:
            self.add("Estimate, with the luck removed", estimate, sign * at(fit.estimate), terms)
        if at(fit.df) < 1:
            return
        note = f"q counts the controls in use. That leaves ν = {count(at(fit.df), 'degree')} of freedom."
        variance = "τ² = {sum of squared residuals} / ({n} − {q} − 1)"
        self.add("Variance left" if used else "Variance", variance, terms["τ²"], terms, note)
        self.add("Share of that variance in the estimate", f"Δ² = 1 / {{n}}{luck}", terms["Δ²"], terms)
        self.add("Standard error", "s = √({Δ²} × {τ²})", at(fit.std_error), terms)


def formula_number(value: float, digits: int = 6) -> str:
    """Writes a number with brackets if negative, and without commas, which would read as separating arguments."""
    text = number(float(value), digits).replace(",", "").replace("-", "−")
    return f"({text})" if value < 0 else text
