"""A series' day-ahead schedules, kept for good as they were published."""

from datetime import date

from streamd.store.series import SeriesStore


def add_schedule(store: SeriesStore, delivery: date, payload: bytes) -> None:
    """One that is there already is never replaced."""
    store.database.execute(
        "INSERT OR IGNORE INTO schedules VALUES (?, ?, ?)", (store.key, str(delivery), payload.decode())
    )


def schedule_of(store: SeriesStore, delivery: date) -> bytes | None:
    text = store.database.value("SELECT payload FROM schedules WHERE series = ? AND date = ?", store.key, str(delivery))
    return text and text.encode()


def latest_schedules(store: SeriesStore, count: int) -> list[bytes]:
    """Newest first."""
    query = "SELECT payload FROM schedules WHERE series = ? ORDER BY date DESC LIMIT ?"
    return [text.encode() for (text,) in store.database.execute(query, (store.key, count))]


def drop_schedules_after(store: SeriesStore, delivery: date) -> None:
    store.database.execute("DELETE FROM schedules WHERE series = ? AND date > ?", (store.key, str(delivery)))
