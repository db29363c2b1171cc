"""What the control variate saves on the dashboard's opening example, over many seeds."""

from dataclasses import replace

import numpy as np

from cvrs_core._analyses.diagnose import diagnose, diagnose_keywords
from cvrs_core._documents.report_card import NOT_APPLICABLE, PASSED, report_card
from cvrs_core._studies.links import first_example
from cvrs_core._studies.queries import decision_in, study_as_shown

SEEDS = range(1, 201)


def main() -> None:
    runs, clean = [], 0
    for seed in SEEDS:
        study = study_as_shown(replace(first_example(), seed=seed), "decide")
        used, plain = decision_in(study), decision_in(study.with_settings(controls=[]))
        runs.append((used.replications, plain.replications))
        card = report_card(used, diagnose(used.data, **diagnose_keywords(used.settings)))
        clean += all(check.status in (PASSED, NOT_APPLICABLE) for check in card.checks)
    with_it, without_it = np.transpose(runs)
    ratios = without_it / with_it
    print(
        f"{len(SEEDS)} seeds: {with_it.mean():,.0f} runs with the control, {without_it.mean():,.0f} without"
    )
    print(f"median ratio {np.median(ratios):.1f}; at least 2 in {(ratios >= 2).mean():.0%}")
    print(f"every check passed in {clean / len(SEEDS):.0%}")


if __name__ == "__main__":
    main()
