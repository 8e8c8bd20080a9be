import numpy as np
import pandas as pd

import fatigue_kernels as fk


def test_only_the_calibrated_rule_takes_failures_found_at_inspections():
    looks = np.array([3, 3, 1, 2, 5, 6, 5, 6, 9, 10, 9, 6, 13, 21, 15, 30])  # invented
    stress = np.repeat([300.0, 260, 220, 190], 4)
    data = pd.DataFrame(
        {"stress": stress, "cycles": 5e4 * looks, "failed_after": 5e4 * (looks - 1)}
    )
    table = fk.design(data, slope=3).set_index("rule")
    assert set(table.drop("calibrated")["remarks"]) == {"needs-exact-lives"}
    own = table.loc["calibrated"]
    assert own["strength"] > 0 and own[["factor", "free_k", "slope_p"]].isna().all()
    assert "rejects-held" in own["remarks"]
