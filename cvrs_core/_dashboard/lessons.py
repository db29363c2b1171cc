"""Defines the lessons: for each, the words, the one slider, and what moving it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from cvrs_core._figures import lab as pictures
from cvrs_core._figures.estimates import control_figure
from cvrs_core._lab import demonstrations as demo
from cvrs_core._lab.demonstrations import SHAPES

Shown = tuple[go.Figure, str]
_MOST_DOTS = 200


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """Holds one lesson: its idea, a slider (``control``) with its values, and a question with its answer."""

    topic: str
    title: str
    idea: str
    control: str
    values: Sequence[float | str]
    start: float | str
    shown: str = "{:g}"
    show: Callable[[Any, int], Shown]
    """Makes the figure and its sentence from the slider's value and a seed."""
    question: str
    answer: str


def _luck(n: int, seed: int) -> Shown:
    shares = demo.apparent_winners(n, seed)
    sentence = (
        f"The best average belonged to the wrong system in {1 - shares[-1]:.0%} of {demo.TRIALS:,} studies."
    )
    return pictures.winners_figure(shares, demo.CLOSE_SYSTEMS.means), sentence


def _control(r_squared: float, seed: int) -> Shown:
    (control, output), plain, controlled = demo.controlled_runs(r_squared, seed)
    figure = control_figure(
        control,
        output,
        system=0,
        known_mean=0,
        estimate=controlled.centres[0],
        slope=controlled.fit.slopes[0][0, 0],
        titles=("Control (known mean 0)", f"Output (true mean {demo.CONTROLLED_MEAN})"),
    )
    first = [f"{one.centres[0]:.2f} ± {one.half_widths[0]:.2f}" for one in (plain, controlled)]
    sentence = (
        f"95% intervals from these runs: plain {first[0]}, with the control {first[1]}. In {demo.TRIALS:,} such "
        f"studies they held the true mean in {plain.coverage:.0%} and {controlled.coverage:.0%}, and the "
        f"control's was {controlled.half_widths.mean() / plain.half_widths.mean():.0%} as wide."
    )
    return figure.update_layout(height=340), sentence


def _common(correlation: float, seed: int) -> Shown:
    found = demo.paired_differences(correlation, seed)
    rows = {
        "Independent runs": found.independent,
        "Common random numbers": found.common,
        "Common numbers and controls": found.controlled,
    }
    spreads = ", ".join(f"{values.std(ddof=1):.2f}" for values in rows.values())
    left = (
        f"After the controls the systems are still correlated by {found.correlation_left:.2f}."
        if correlation
        else "The systems share no luck, so only the controls help."
    )
    drawn = {name: values[:_MOST_DOTS] for name, values in rows.items()}
    return pictures.spread_figure(
        drawn, 1
    ), f"Standard deviations in {demo.PAIRED_RUNS:,} runs: {spreads}. {left}"


def _promise(lead: float, seed: int) -> Shown:
    outcomes = demo.promise_trials(lead, seed)
    sentence = (
        f"The promise held in {(outcomes > 0).mean():.0%} of {len(outcomes)} studies. "
        f"The very best was picked in {(outcomes == 2).mean():.0%}."
    )
    return pictures.tally_figure(outcomes), sentence


def _split(share: float, seed: int) -> Shown:
    labs = demo.risk_splits(seed)
    sentence = (
        f"On average {labs[share].subset_size:.1f} of {len(demo.MANY_SYSTEMS.means)} systems survive, and the "
        f"study takes {labs[share].replications:,.0f} runs."
    )
    return pictures.split_figure({each: lab.replications for each, lab in labs.items()}, share), sentence


def _peeking(last: int, seed: int) -> Shown:
    looks, ordinary, anytime = demo.false_winners(seed)
    place = last - demo.FIRST_LOOK
    sentence = (
        f"Of {demo.TRIALS:,} studies, {ordinary[place]:.1%} found a false winner with the ordinary bound, and "
        f"{anytime[place]:.1%} with the anytime bound."
    )
    return pictures.peeking_figure(looks, ordinary, anytime, last, demo.RISK), sentence


def _counting(taken: int, seed: int) -> Shown:
    false, true = (demo.winners_by_look(lead, seed) for lead in (0, demo.TRUE_LEAD))
    sentence = (
        f"By look {taken}, the t-test found a false winner in {false['t-test'][taken - 1]:.1%} of "
        f"{demo.TRIALS:,} studies, and counted looks in {false['counted'][taken - 1]:.1%}. The true winner was "
        f"found in {true['counted'][taken - 1]:.0%} with counted looks, and in "
        f"{true['unlimited'][taken - 1]:.0%} with unlimited ones."
    )
    return pictures.looks_figure(false, true, taken, demo.RISK), sentence


def _shape(shape: str, seed: int) -> Shown:
    labs = demo.shape_trials(shape, seed)
    titles = {"rinott": "Rinott", "kn": "Kim and Nelson", "decide": "decide"}
    misses = {titles[name]: 1 - (lab.pgs or 0) for name, lab in labs.items()}
    shares = ", ".join(f"{title} {share:.1%}" for title, share in misses.items())
    chance = 2 * (demo.RISK * (1 - demo.RISK) / demo.TRIALS) ** 0.5
    sentence = (
        f"Wrong picks in {demo.TRIALS:,} studies: {shares}. Chance alone moves a true {demo.RISK:.0%} by up to "
        f"about {100 * chance:.1f} points."
    )
    return pictures.misses_figure(misses, demo.RISK, chance), sentence


LESSONS = (
    Lesson(
        topic="Luck",
        title="The best average is often not the best system",
        idea="Five systems have known true means. We run each a few times and pick the best average, then repeat "
        "that whole study a thousand times. The best system has four rivals, and only one needs to be lucky.",
        control="Runs of each system",
        values=(2, 5, 10, 20, 50, 100, 200),
        start=10,
        show=_luck,
        question="You halve the gaps between the systems. How many runs keep the same chance of being right?",
        answer="Four times as many. The noise in an average falls with the square root of the number of runs.",
    ),
    Lesson(
        topic="Controls",
        title="A control variate removes luck that you can see",
        idea="A control is a random input whose true mean you know, such as a run's average demand. If it came out "
        "high, the output probably did too. Fit a line through the runs, and read it at the known mean.",
        control="Share of the noise that the control explains (R²)",
        values=(0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99),
        start=0.8,
        shown="{:.0%}",
        show=_control,
        question="What if the “known” mean that you give is wrong?",
        answer="The line is read at the wrong place, so the estimate is off by the slope times your mistake. More "
        "runs do not cure that: they only make the wrong answer look surer. The Diagnostics page checks for it.",
    ),
    Lesson(
        topic="Common numbers",
        title="Common random numbers make the contest fair",
        idea="Give two systems the same customers, and their shared luck cancels in the difference. Controls "
        "remove the part of the luck that you recorded. Any shared luck that you did not record still ties the "
        "systems together.",
        control="Share of the luck that the systems have in common",
        values=(0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.99),
        start=0.8,
        shown="{:.0%}",
        show=_common,
        question="If correlation is left after the controls, should you estimate each system alone, or their "
        "difference?",
        answer="Their difference, run by run. Estimating each alone counts the shared luck twice although it "
        "cancels, and its proof assumes that no correlation is left. That is what the paired methods are for.",
    ),
    Lesson(
        topic="The promise",
        title="What δ and 1 − α promise",
        idea="δ (delta) is the smallest difference that matters, and α (alpha) is the risk that you accept. The "
        "promise is that a share 1 − α of studies, or more, pick a system within δ of the best. Each mark is a "
        f"whole study of five systems, at only {demo.PROMISE_CONFIDENCE:.0%} confidence so that misses show. "
        "The last three trail the best by just over δ, or by as much as the runner-up if that is more.",
        control="Lead of the best over the runner-up",
        values=(0.05, 0.25, 0.5, 0.75, demo.JUST_OVER, 1.5, 2),
        start=0.25,
        shown="{:g} × δ",
        show=_promise,
        question="A study picks B at 95% confidence. Is there a 95% chance that B is the best?",
        answer="No, twice over. The promise is only “within δ of the best”, so a close runner-up may win often. "
        "And 95% describes the method over many studies: this one either hit or missed, and you cannot tell which.",
    ),
    Lesson(
        topic="Two steps",
        title="Screen, then select: what each part of the risk buys",
        idea=f"The risk α (alpha), here {demo.RISK:.0%}, is a budget. Spent on screening, it drops more systems "
        "after the first ten runs. Spent on the final pick, it lets each survivor stop sooner. The "
        "guarantee is the same.",
        control="Share of the risk spent on screening",
        values=demo.SCREENING_SHARES,
        start=0.5,
        shown="{:.0%}",
        show=_split,
        question="Why not try every split on your own data, and keep the cheapest?",
        answer="The guarantee is for a split chosen before the data is seen. Picking afterwards favours lucky "
        "screenings. There is little to gain anyway: the curve is flat in the middle.",
    ),
    Lesson(
        topic="Peeking",
        title="Peeking breaks an ordinary interval",
        idea="Two systems are exactly equal. From the tenth run on we look after every run, and stop as soon as a "
        "95% bound says that the second is better. Each look is one more chance to be fooled. The anytime bound "
        "spreads one 5% risk over all the looks there could ever be.",
        control="Keep looking until run",
        values=(demo.FIRST_LOOK, 15, 25, 50, 100, 200, demo.LAST_LOOK),
        start=200,
        show=_peeking,
        question="What does the anytime bound pay for this freedom?",
        answer="It is wider at any one look, so it needs more runs than a single look planned with perfect "
        "foresight. In return it may stop as soon as the answer is clear, which usually saves far more.",
    ),
    Lesson(
        topic="Looks",
        title="Pay only for the looks that you take",
        idea=f"We compare two systems after {demo.LOOKS_AT[0]} runs, and again each time that the runs have doubled. "
        f"A t-test spends the whole {demo.RISK:.0%} risk at every look, so its errors pile up. Insuring against "
        "unlimited looks is safe, but proves little from few runs. Counting the looks shares out one risk, and "
        "gives the first look most of it.",
        control="Looks taken",
        values=range(1, len(demo.LOOKS_AT) + 1),
        start=2,
        show=_counting,
        question="You add runs and look again. Why not call that a first look too?",
        answer="You added runs because the first look did not settle it, so this is a second chance to be fooled. "
        "Calling every look the first spends the same risk again and again, as the t-test does. The Answer page "
        "counts for you.",
    ),
    Lesson(
        topic="Skew",
        title="A 95% promise can fail when the output is not normal",
        idea="The papers' methods assume normal noise. Here the best of three systems leads by just over δ, and "
        "each method starts from ten runs. Except with yes/no outputs, the best has a tenth of the others' noise, "
        "which is a hard case. Ten runs of a skewed or yes/no output often miss its rare values, so a system "
        "looks both steady and better or worse than it is. The Answer page uses decide, which allows for that.",
        control="Shape of the output",
        values=SHAPES,
        start="very skewed",
        shown="{}",
        show=_shape,
        question="So is decide safe on any output?",
        answer="No. Its bounds are proved for yes/no outputs, and for any output whose range you declare. Its guard "
        "against skew is only measured: it is at its limit on the very skewed output here, and "
        "missed 5% on the most skewed that were "
        "tried. No method can allow for a huge value that it has neither seen nor been told of.",
    ),
)
