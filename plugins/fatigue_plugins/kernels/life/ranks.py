"""The empirical distribution of lives at one stress, sorted, with failures first among ties."""

import math

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, kernel


@kernel
def median_ranks(offsets: Ints, runout: Flags, position: Floats) -> None:
    """(j − 0.3)/(n + 0.4) for each failure, j being Johnson's adjusted rank; NaN for a runout."""
    for series in range(len(offsets) - 1):
        begin, end = offsets[series], offsets[series + 1]
        rank = 0.0
        for i in range(begin, end):
            if runout[i]:
                position[i] = math.nan
            else:
                rank += (end - begin + 1 - rank) / (end - i + 1)
                position[i] = (rank - 0.3) / (end - begin + 0.4)


@kernel
def anderson_darling(offsets: Ints, log_survival: Floats, runout: Flags, out: Floats) -> None:
    """n·∫(K − F)²/(F(1 − F)) dF as far as the test saw, K being the Kaplan-Meier estimate."""
    for series in range(len(out)):
        begin, end = offsets[series], offsets[series + 1]
        surviving, total, share = 1.0, 0.0, 0.0
        last_log_share = last_log_survival = 0.0
        for i in range(begin, end):
            share = -math.expm1(log_survival[i])
            log_share = math.log(max(share, 1e-300))
            total += (1.0 - surviving) ** 2 * (log_share - last_log_share)
            total -= surviving**2 * (log_survival[i] - last_log_survival)
            last_log_share, last_log_survival = log_share, log_survival[i]
            if not runout[i]:
                surviving *= 1.0 - 1.0 / (end - i)
        total -= share if runout[end - 1] else 1.0 + last_log_share
        out[series] = (end - begin) * total
