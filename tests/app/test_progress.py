from bdbattery import progress


def test_short_work_is_silent(capsys):
    with progress.counter("quick", 10, "cases") as advance:
        advance(10)
    assert capsys.readouterr() == ("", "")


def test_long_work_reports_now_and_then_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE_S", 0.0)
    with progress.counter("slow", 2000, "cases", done=1000) as advance:
        advance(200)
        advance(200)
    assert capsys.readouterr() == ("", "slow: 1,200 of 2,000 cases\n")
