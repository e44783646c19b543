import numpy as np

from streamd.kernels.pending import new_pending, recall, remember


def test_what_is_due_at_each_lead_is_what_was_said_that_long_before():
    leads, paths = np.array([1, 2, 5, 7]), np.random.default_rng(0).normal(size=(30, 2, 7))
    pending = new_pending(2, leads)
    for time, fields in enumerate(paths):
        recall(pending, time)
        expected = [paths[time - lead, :, lead - 1] if lead <= time else [np.nan] * 2 for lead in leads]
        np.testing.assert_array_equal(pending.due.T, expected)
        for field, path in enumerate(fields):
            remember(pending, time, field, path)
