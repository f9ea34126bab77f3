import pytest

from benchmarks import classification, graphs

TARGETS = {
    "cora": 0.75,
    "citeseer": 0.47,
    "pubmed": 0.71,
    "digits, unseen points": 0.96,
    "digits, 3 folds of a graph": 0.94,
}


@pytest.mark.parametrize(("task", "target"), TARGETS.items())
def test_default_features_classify(task, target):
    if not task.startswith("digits") and graphs.folder(task) is None:
        pytest.skip(graphs.UNSET)
    assert classification.TASKS[task]().ours() >= target
