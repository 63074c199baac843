"""The tables. A released migration is never edited: add another, and the format number rises by one."""

APPLICATION_ID = 0x49434531  # "ICE1"

MIGRATIONS = (
    """
    CREATE TABLE kept (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE readings (
        id INTEGER PRIMARY KEY, time_s INTEGER NOT NULL, step_s INTEGER NOT NULL, control TEXT NOT NULL,
        cooling_kw REAL, other_kw REAL, plant_kw REAL, site_kw REAL,
        dry_bulb_c REAL, wet_bulb_c REAL, solar_w_m2 REAL, price_per_kwh REAL,
        mode TEXT, soc REAL, melt_kw REAL, charge_kw REAL, chiller_cooling_kw TEXT, site_cap_kw REAL,
        conventional_site_kw REAL, conventional_soc REAL, shadow_site_kw REAL, shadow_soc REAL
    );
    CREATE INDEX readings_by_time ON readings (time_s);
    CREATE TABLE plans (id INTEGER PRIMARY KEY, time_s INTEGER NOT NULL, zlib_json BLOB NOT NULL);
    CREATE TABLE commands (id INTEGER PRIMARY KEY, time_s INTEGER NOT NULL, source TEXT NOT NULL, json TEXT);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, start_s INTEGER NOT NULL, end_s INTEGER NOT NULL,
        chiller TEXT, cap_kw REAL, reason TEXT NOT NULL
    );
    CREATE TABLE alarms (
        id INTEGER PRIMARY KEY, code TEXT NOT NULL, severity TEXT NOT NULL, message TEXT NOT NULL,
        raised_s INTEGER NOT NULL, cleared_s INTEGER, acknowledged_s INTEGER, acknowledged_by TEXT
    );
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time_s INTEGER NOT NULL,
        actor TEXT NOT NULL, action TEXT NOT NULL, detail TEXT NOT NULL, reason TEXT NOT NULL
    );
    """,
    "",  # the same tables; the kept estimates have fields that a reader of format 1 would refuse
)
STATE_FORMAT = len(MIGRATIONS)
