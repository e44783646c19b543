"""The database's format. Times are milliseconds since 1970, UTC, and a missing value is NULL.

A release never edits a migration: it appends one. The format's version is their number.
"""

APPLICATION_ID = 0x5354524D  # "STRM"

MIGRATIONS = [
    """
    CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);

    CREATE TABLE series (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        closed_until INTEGER,              -- the end of the last closed interval
        heard INTEGER,                     -- wall-clock time of the last load that closed one
        recipe TEXT,                       -- the settings by which readings became intervals
        imported TEXT,                     -- the history setting that has been imported
        edits INTEGER NOT NULL DEFAULT 0,  -- raised by commands that change the past
        published INTEGER NOT NULL DEFAULT 0
    );

    CREATE TABLE readings (
        series INTEGER NOT NULL, time INTEGER NOT NULL, channel TEXT NOT NULL, value REAL,
        PRIMARY KEY (series, time, channel)
    ) WITHOUT ROWID;

    CREATE TABLE intervals (
        series INTEGER NOT NULL, start INTEGER NOT NULL, seconds INTEGER NOT NULL,
        load REAL, temperature REAL,
        inputs TEXT,                       -- further inputs, as a JSON object
        imported INTEGER NOT NULL,
        PRIMARY KEY (series, start)
    ) WITHOUT ROWID;

    CREATE TABLE exclusions (series INTEGER NOT NULL, start INTEGER NOT NULL, until INTEGER NOT NULL);
    CREATE INDEX exclusions_by_series ON exclusions (series);

    CREATE TABLE weather_documents (       -- shared by the series that got the same issue
        digest BLOB PRIMARY KEY,
        points BLOB NOT NULL               -- zlib of JSON: {"times": [...], "values": {"temperature": [...]}}
    );

    CREATE TABLE weather_issues (
        series INTEGER NOT NULL,
        in_force INTEGER NOT NULL,         -- the first origin that used it
        issued INTEGER NOT NULL, received INTEGER NOT NULL, digest BLOB NOT NULL,
        PRIMARY KEY (series, in_force, issued)
    ) WITHOUT ROWID;

    CREATE TABLE forecasts (
        series INTEGER NOT NULL, origin INTEGER NOT NULL, issued INTEGER NOT NULL, seconds INTEGER NOT NULL,
        status TEXT NOT NULL,
        quantiles BLOB NOT NULL,           -- little-endian float32: q05 for each lead, then q25, q50, q75, q95
        UNIQUE (series, origin)
    );

    CREATE TABLE schedules (
        series INTEGER NOT NULL, date TEXT NOT NULL,
        payload TEXT NOT NULL,             -- as it was published
        UNIQUE (series, date)
    );

    CREATE TABLE checkpoints (
        series INTEGER PRIMARY KEY, origin INTEGER NOT NULL, edits INTEGER NOT NULL, state BLOB NOT NULL
    );
    """,
    """
    ALTER TABLE series ADD meters TEXT;           -- JSON: when each meter was heard, and how its clock runs
    ALTER TABLE series ADD pruned_until INTEGER;  -- raw readings before it may be gone
    ALTER TABLE series ADD regrid_from INTEGER;   -- from here, intervals are yet to be made for a new step
    ALTER TABLE series ADD scored_until INTEGER;  -- how far `scores` has come
    ALTER TABLE series ADD removed INTEGER NOT NULL DEFAULT 0;  -- by `streamd remove`, until the daemon has seen it
    ALTER TABLE series ADD detected TEXT;         -- JSON: the events that the daemon last listed as detected
    ALTER TABLE series ADD summed TEXT;           -- JSON, of a total with no meter: its `parts`, their ids, since when
    UPDATE series SET pruned_until = (
        SELECT min(time) FROM readings WHERE series = id
        HAVING min(time) > (SELECT min(start) + 7200000 FROM intervals WHERE series = id AND NOT imported)
    );

    ALTER TABLE intervals RENAME TO old_intervals;
    CREATE TABLE intervals (                      -- those of another step, and imported ones, lie side by side
        series INTEGER NOT NULL, start INTEGER NOT NULL, seconds INTEGER NOT NULL,
        load REAL, temperature REAL,
        inputs TEXT,                              -- further inputs, as a JSON object
        imported INTEGER NOT NULL,
        PRIMARY KEY (series, start, seconds, imported)
    ) WITHOUT ROWID;
    INSERT INTO intervals SELECT * FROM old_intervals;
    DROP TABLE old_intervals;

    CREATE TABLE recipes (                        -- earlier values of series.recipe
        series INTEGER NOT NULL,
        until INTEGER NOT NULL,                   -- it holds for the intervals that start before this
        recipe TEXT NOT NULL,
        PRIMARY KEY (series, until)
    ) WITHOUT ROWID;

    CREATE TABLE scores (                         -- the errors of the published forecasts, summed by UTC day
        series INTEGER NOT NULL, day INTEGER NOT NULL,
        sums BLOB NOT NULL,                       -- little-endian float64, in the rows that fleet/track_record.py names
        UNIQUE (series, day)
    );

    CREATE TABLE declarations (                   -- events from the command line and from MQTT
        series INTEGER NOT NULL, id TEXT NOT NULL, arrived INTEGER NOT NULL,
        body TEXT NOT NULL,                       -- JSON
        withdrawn INTEGER NOT NULL,
        PRIMARY KEY (series, id)
    ) WITHOUT ROWID;

    CREATE TABLE opinion_issues (
        series INTEGER NOT NULL, name TEXT NOT NULL,
        in_force INTEGER NOT NULL,                -- the first origin that used it
        issued INTEGER NOT NULL, start INTEGER NOT NULL, until INTEGER NOT NULL, seconds INTEGER NOT NULL,
        load BLOB NOT NULL,                       -- little-endian float64, for each interval from `start`
        UNIQUE (series, name, in_force)
    );
    CREATE INDEX opinion_issues_by_end ON opinion_issues (series, name, until);

    DROP TABLE checkpoints;                       -- no release can use those of another
    CREATE TABLE checkpoints (
        series INTEGER NOT NULL, origin INTEGER NOT NULL, edits INTEGER NOT NULL, state BLOB NOT NULL,
        UNIQUE (series, origin)
    );

    CREATE INDEX weather_issues_by_digest ON weather_issues (digest);
    DELETE FROM weather_documents WHERE digest NOT IN (SELECT digest FROM weather_issues);
    CREATE TRIGGER unused_weather AFTER DELETE ON weather_issues BEGIN
        DELETE FROM weather_documents
        WHERE digest = old.digest AND NOT EXISTS (SELECT 1 FROM weather_issues WHERE digest = old.digest);
    END;
    """,
]

SERIES_TABLES = (
    "readings", "intervals", "recipes", "exclusions", "weather_issues", "forecasts", "scores", "schedules",
    "declarations", "opinion_issues", "checkpoints",
)  # fmt: skip
"""Those whose rows belong to one series."""
