-- A fleet database of format 1, with simulated data. It loads into SQLite and PostgreSQL.
BEGIN TRANSACTION;
CREATE TABLE collectors (name TEXT PRIMARY KEY, heard_ms BIGINT NOT NULL, error TEXT);
INSERT INTO "collectors" VALUES('test',1778637600000,NULL);
CREATE TABLE holes (
        site TEXT NOT NULL, stream TEXT NOT NULL,
        first_seq BIGINT NOT NULL, last_seq BIGINT NOT NULL, lost INTEGER NOT NULL,
        PRIMARY KEY (site, stream, first_seq)
    );
INSERT INTO "holes" VALUES('prague-1','5f0c5f0c5f0c5f0c',5,7,0);
INSERT INTO "holes" VALUES('prague-1','5f0c5f0c5f0c5f0c',4,4,1);
CREATE TABLE hours (
        site TEXT NOT NULL, subject TEXT NOT NULL, kind TEXT NOT NULL, time_ms BIGINT NOT NULL,
        depth_mm DOUBLE PRECISION, covered_s DOUBLE PRECISION, peak_mm_h DOUBLE PRECISION,
        summary TEXT,
        PRIMARY KEY (site, subject, kind, time_ms)
    );
INSERT INTO "hours" VALUES('prague-1','hop1','rain',1778630400000,3.00000000000000044408e-01,120.0,18.0,'{"time_ms":1778630400000,"depth_mm":0.30000000000000004,"covered_s":120.0,"peak_mm_h":18.0,"longest_ms":60000,"flags":["warm_up"],"sublinks":{"a":{"loss_db":[126.80000000000001,2,65.2],"baseline_db":[113.0,2,56.5],"waa_db":[3.0,2,1.5]},"b":{"loss_db":[131.8,2,67.7],"baseline_db":[118.0,2,59.0],"waa_db":[3.0,2,1.5]}}}');
INSERT INTO "hours" VALUES('prague-1','lpm','disdrometer',1778630400000,0.15,60.0,9.0,'{"time_ms":1778630400000,"depth_mm":0.15,"covered_s":60.0,"peak_mm_h":9.0,"longest_ms":60000,"flags":[],"sublinks":{}}');
CREATE TABLE latest (
        site TEXT NOT NULL, subject TEXT NOT NULL, kind TEXT NOT NULL, time_ms BIGINT NOT NULL,
        interval_s DOUBLE PRECISION, rain_mm_h DOUBLE PRECISION,
        PRIMARY KEY (site, subject, kind)
    );
INSERT INTO "latest" VALUES('prague-1','hop1','rain',1778630460000,60.0,12.0);
INSERT INTO "latest" VALUES('prague-1','lpm','disdrometer',1778630400000,60.0,9.0);
CREATE TABLE link_settings (
        site TEXT NOT NULL, link TEXT NOT NULL, settings TEXT NOT NULL,
        description TEXT NOT NULL, seen_ms BIGINT NOT NULL,
        PRIMARY KEY (site, link, settings)
    );
INSERT INTO "link_settings" VALUES('prague-1','hop1','0a1b2c3d','{"settings":"0a1b2c3d","length_km":4.2,"sublinks":{"a":{"frequency_ghz":38.0,"polarization":"V"},"b":{"frequency_ghz":39.26,"polarization":"V"}},"site_0_lat":50.05,"site_0_lon":14.4,"site_1_lat":50.07,"site_1_lon":14.450000000000001,"interval_s":10.0,"report_interval_s":60,"chain":{"preset":"default","waa":{"method":"exponential","c_db":1.5}}}',1778637600000);
CREATE TABLE rainhop_fleet (version INTEGER NOT NULL, id TEXT NOT NULL);
INSERT INTO "rainhop_fleet" VALUES(1,'fc2210dd0e62');
CREATE TABLE records (
        site TEXT NOT NULL, stream TEXT NOT NULL, seq BIGINT NOT NULL,
        kind TEXT NOT NULL, subject TEXT NOT NULL, time_ms BIGINT NOT NULL,
        interval_s DOUBLE PRECISION, rain_mm_h DOUBLE PRECISION, body TEXT NOT NULL,
        PRIMARY KEY (site, stream, seq)
    );
INSERT INTO "records" VALUES('prague-1','5f0c5f0c5f0c5f0c',1,'rain','hop1',1778630400000,60.0,6.0,'{"seq":1,"kind":"rain","time":"2026-05-13T00:00:00Z","interval_s":60,"link":"hop1","rain_mm_h":6.0,"uncertainty_mm_h":0.4,"detectable_mm_h":0.3,"peak_mm_h":9.0,"total_mm":12.345,"flags":["warm_up"],"settings":"0a1b2c3d","sublinks":{"a":{"tsl_dbm":16.0,"rsl_dbm":-45.6,"baseline_db":56.5,"waa_db":1.5,"rain_mm_h":6.0},"b":{"tsl_dbm":16.0,"rsl_dbm":-48.1,"baseline_db":59.0,"waa_db":1.5,"rain_mm_h":6.0}}}');
INSERT INTO "records" VALUES('prague-1','5f0c5f0c5f0c5f0c',2,'rain','hop1',1778630460000,60.0,12.0,'{"seq":2,"kind":"rain","time":"2026-05-13T00:01:00Z","interval_s":60,"link":"hop1","rain_mm_h":12.0,"uncertainty_mm_h":0.4,"detectable_mm_h":0.3,"peak_mm_h":18.0,"total_mm":12.345,"flags":[],"settings":"0a1b2c3d","sublinks":{"a":{"tsl_dbm":16.0,"rsl_dbm":-49.2,"baseline_db":56.5,"waa_db":1.5,"rain_mm_h":12.0},"b":{"tsl_dbm":16.0,"rsl_dbm":-51.7,"baseline_db":59.0,"waa_db":1.5,"rain_mm_h":12.0}}}');
INSERT INTO "records" VALUES('prague-1','5f0c5f0c5f0c5f0c',3,'disdrometer','lpm',1778630400000,60.0,9.0,'{"seq":3,"kind":"disdrometer","time":"2026-05-13T00:00:00Z","device":"lpm","interval_s":60.0,"intensity_mm_h":9.0,"flags":[]}');
CREATE TABLE set_aside (
        digest TEXT PRIMARY KEY, site TEXT NOT NULL, time_ms BIGINT NOT NULL,
        topic TEXT NOT NULL, reason TEXT NOT NULL, payload TEXT NOT NULL
    );
INSERT INTO "set_aside" VALUES('98e50c3c4a81d3f21f3e9df0d6d11cd1','prague-1',1778637600000,'rainhop/v1/prague-1/data','Input data was truncated','{');
CREATE TABLE set_aside_totals (
        site TEXT PRIMARY KEY, messages BIGINT NOT NULL, time_ms BIGINT NOT NULL
    );
INSERT INTO "set_aside_totals" VALUES('prague-1',1,1778637600000);
CREATE TABLE sites (
        site TEXT PRIMARY KEY, name TEXT, version TEXT, online INTEGER, heard_ms BIGINT,
        status TEXT, status_ms BIGINT, meta TEXT
    );
INSERT INTO "sites" VALUES('prague-1','Simulated','0.1.0',1,1778637600000,'{"site":"prague-1","online":true,"time":"2026-05-13T02:00:00Z","version":"0.1.0","uptime_s":864000,"restarts":0,"status_interval_s":900.0,"alarms":{},"stream":"5f0c5f0c5f0c5f0c","last_seq":7,"backlog":0,"first_unsent_seq":null,"clock":{"synced":true,"steps":0,"last_step_s":null},"machine":{"disk_free_mb":24000,"temperature_c":47.2,"throttling":[]},"devices":{"radio":{"driver":"minilink","state":"ok","error":null,"warnings":[]}}}',1778637600000,'{"site":"prague-1","name":"Simulated","commit_interval_s":10.0,"links":{"hop1":{"settings":"0a1b2c3d","length_km":4.2,"sublinks":{"a":{"frequency_ghz":38.0,"polarization":"V"},"b":{"frequency_ghz":39.26,"polarization":"V"}},"site_0_lat":50.05,"site_0_lon":14.4,"site_1_lat":50.07,"site_1_lon":14.450000000000001,"interval_s":10.0,"report_interval_s":60,"chain":{"preset":"default","waa":{"method":"exponential","c_db":1.5}}}}}');
CREATE TABLE streams (
        site TEXT NOT NULL, stream TEXT NOT NULL, last_seq BIGINT NOT NULL,
        missing BIGINT NOT NULL, lost BIGINT NOT NULL, lost_ms BIGINT,
        ask_ms BIGINT, asks INTEGER NOT NULL,
        PRIMARY KEY (site, stream)
    );
INSERT INTO "streams" VALUES('prague-1','5f0c5f0c5f0c5f0c',7,3,1,1778637600000,1778637610000,0);
CREATE INDEX records_by_subject ON records (site, subject, kind, time_ms);
CREATE INDEX hours_to_sum ON hours (time_ms) WHERE summary IS NULL;
CREATE INDEX streams_to_ask ON streams (ask_ms) WHERE ask_ms IS NOT NULL;
COMMIT;
