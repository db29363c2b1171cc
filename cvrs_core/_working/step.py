from cvrs_core._procedures.working import Step as Step
