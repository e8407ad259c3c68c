-- A site database of format 1, from a simulated radio. Never edit or remake it.
PRAGMA auto_vacuum = 2;
PRAGMA application_id = 1919838320;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'site','001_create','2026-12-20 07:05:30.953031+00:00');
CREATE TABLE checkpoints (
            link TEXT PRIMARY KEY, level_id INTEGER NOT NULL, chain BLOB NOT NULL
        );
INSERT INTO "checkpoints" VALUES('hop',32,X'5248435301789CED57418B1C4514EE1E43DC83A082780C39081E3C0CC21E16094C0B89610F120FDEDBEA9ED73395ADEEEA5455EF2441703187181131131014092BC34E4F67667794BDC4930627074189A0173D88FE83B90A0ABEEE999AEEEDDDE920088BB005C583AE6FDE7BF555BDEFD5BC3B9091C368B021BBDD5E9B879F93997176422294BCB5E332EE6EDC881991CAF6E59DDE39BAF6D16465FBA7F199BBA661C432F26DB7E9E0776FED766DF28C511A3B2E8F02B57439F6794015171FF643109437B5FF072F9EC9D60759DC4301BAFB96B6A30C2124B39B8EBF40FDF03D8EA7CE7FA36DC26013988DD92E75349C418ECA77DAD036F1F926348FD8F10B96B683CB911F5622128F06804917219F7E82E3AB86B671535CD33E56BBB5B71E3E6118EDCF2E18C6D63B27F398E609FFC73AF7E6256187916CC34C29D2D231E752A26DE2439392A0585D5E3A4EAF5BDAF6480B9696782C2983C02D030A9AC5808820CBC05BEB9EAA4DACB2FF47BFDC7CF4C54BF71BDA963D64458E55AE6DDF231153F237E3D97B92F18EED31D24AA5365AC5F82BE67C737D4FF0EB10DCE9BDEDBC8CDF6B863116844A94A32B116A3508B934E53DA928638FC7ED8A54970EC1F62EFE71FDB9BDA72D6D7731C12360656FC30C966EA8A2418C32509BB6DA55A8010F24A84A3F591FC8B4B7802A333D9EF9211E266EB748582073572A08976D6AFAB5B603C9C9060D5ACBB73D88644458D5FD1B09D8A4D0C193ABBA88091203EC5A95A3A1C7850FA21A146F82685257BD77AF835BF76910A934285DBD6D4E4EA5A1621FF27AE99A8BF6B96E693B7488047C25C00194FB5DFDE3BF6AEB96B6FD0EE031AA1C708819271279DFCB237D308F847627BFFB5D13F34B2FFEB8090A5C451C06B6EFDBEDF9AFCDC9CAEB7FD69FBFFBC6B78D0108C145EE1897AEFEFDE3AF575EC34ECA23852CCB1BB1A23EE8270C6E7DF18649B08A82DC71BAA4134EE0AA0B522ED84D977E3EFD8ABFBDDF18A764A224D5E76AF0FE4886803596F35BF4344D144661794B3F674EA68671F6D5FFE74CC7BFB5DBD668C64181217CE95D7A73922977E2318E47E816A9368CDFCF5F600F4A6FC3E9AD2733875FB679945EFDF9192DA835AD87A9C7E3EF58C739EF1F22E740DF2CDC714DE365AA52513CA1F1281A737296D1D86F13872A39E36EC59C9C2D8B5F79EC6B4DAD0B7021C8C4E4E692BF41FFD5DF977EFA862AB48AB2820F5108B1A5B85005EAA1F215FA66DC21D23EF869D021A4EE51E66FED6ED8A21EF20E72C74867EB1FFC453982');
CREATE TABLE levels (
            id INTEGER PRIMARY KEY, sublink INTEGER NOT NULL, time_ms INTEGER NOT NULL,
            tsl_dbm REAL, rsl_dbm REAL, unread INTEGER NOT NULL, ambient TEXT
        );
INSERT INTO "levels" VALUES(1,1,1778630400000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(2,2,1778630400000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(3,1,1778630460000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(4,2,1778630460000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(5,1,1778630520000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(6,2,1778630520000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(7,1,1778630580000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(8,2,1778630580000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(9,1,1778630640000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(10,2,1778630640000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(11,1,1778630700000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(12,2,1778630700000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(13,1,1778630760000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(14,2,1778630760000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(15,1,1778630820000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(16,2,1778630820000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(17,1,1778630880000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(18,2,1778630880000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(19,1,1778630940000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(20,2,1778630940000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(21,1,1778631000000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(22,2,1778631000000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(23,1,1778631060000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(24,2,1778631060000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(25,1,1778631120000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(26,2,1778631120000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(27,1,1778631180000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(28,2,1778631180000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(29,1,1778631240000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(30,2,1778631240000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(31,1,1778631300000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(32,2,1778631300000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(33,1,1778631360000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(34,2,1778631360000,10.0,-40.0,0,NULL);
INSERT INTO "levels" VALUES(35,1,1778631420000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(36,2,1778631420000,10.0,-40.1,0,NULL);
INSERT INTO "levels" VALUES(37,1,1778631480000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(38,2,1778631480000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(39,1,1778631540000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(40,2,1778631540000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(41,1,1778631600000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(42,2,1778631600000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(43,1,1778631660000,10.0,-50.0,0,NULL);
INSERT INTO "levels" VALUES(44,2,1778631660000,10.0,-50.0,0,NULL);
CREATE TABLE link_settings (
            id INTEGER PRIMARY KEY, link TEXT NOT NULL, settings TEXT NOT NULL,
            description TEXT NOT NULL
        );
INSERT INTO "link_settings" VALUES(1,'hop','85f5b84d','{"settings":"85f5b84d","length_km":2.0,"sublinks":{"a":{"frequency_ghz":38.0,"polarization":"H"},"b":{"frequency_ghz":38.0,"polarization":"H"}},"site_0_lat":null,"site_0_lon":null,"site_1_lat":null,"site_1_lon":null,"interval_s":60.0,"report_interval_s":300,"disdrometer":null,"chain":{"preset":"default","wet_dry":{"method":"learned"},"baseline":{"method":"recent_dry"},"waa":{"method":"film"},"k_r":{"method":"power_law","whole_ghz":false},"quality":{"max_rain_mm_h":400.0,"soaked_radome":true,"minute_means":false}}}');
INSERT INTO "link_settings" VALUES(2,'hop','bed157f4','{"settings":"bed157f4","length_km":2.5,"sublinks":{"a":{"frequency_ghz":38.0,"polarization":"H"},"b":{"frequency_ghz":38.0,"polarization":"H"}},"site_0_lat":null,"site_0_lon":null,"site_1_lat":null,"site_1_lon":null,"interval_s":60.0,"report_interval_s":300,"disdrometer":null,"chain":{"preset":"default","wet_dry":{"method":"learned"},"baseline":{"method":"recent_dry"},"waa":{"method":"film"},"k_r":{"method":"power_law","whole_ghz":false},"quality":{"max_rain_mm_h":400.0,"soaked_radome":true,"minute_means":false}}}');
CREATE TABLE marks (
            running_s INTEGER PRIMARY KEY, level_id INTEGER NOT NULL, record_id INTEGER NOT NULL
        );
INSERT INTO "marks" VALUES(602,22,2);
INSERT INTO "marks" VALUES(1202,42,4);
INSERT INTO "marks" VALUES(1280,44,4);
CREATE TABLE outbox (id INTEGER PRIMARY KEY);
INSERT INTO "outbox" VALUES(1);
INSERT INTO "outbox" VALUES(2);
INSERT INTO "outbox" VALUES(3);
INSERT INTO "outbox" VALUES(4);
CREATE TABLE records (
            id INTEGER PRIMARY KEY, stream TEXT NOT NULL, seq INTEGER NOT NULL,
            kind TEXT NOT NULL, subject TEXT NOT NULL, time_ms INTEGER NOT NULL, body TEXT NOT NULL
        );
INSERT INTO "records" VALUES(1,'7e99db994b15c3dd',1,'rain','hop',1778630400000,'{"seq":1,"kind":"rain","time":"2026-05-13T00:00:00Z","interval_s":300,"link":"hop","rain_mm_h":0.0,"uncertainty_mm_h":0.5,"detectable_mm_h":1.0,"peak_mm_h":0.0,"total_mm":0.0,"flags":["warm_up"],"settings":"bed157f4","sublinks":{"a":{"tsl_dbm":10.0,"rsl_dbm":-40.04,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0},"b":{"tsl_dbm":10.0,"rsl_dbm":-40.04,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0}}}');
INSERT INTO "records" VALUES(2,'7e99db994b15c3dd',2,'rain','hop',1778630700000,'{"seq":2,"kind":"rain","time":"2026-05-13T00:05:00Z","interval_s":300,"link":"hop","rain_mm_h":0.0,"uncertainty_mm_h":0.5,"detectable_mm_h":1.0,"peak_mm_h":0.0,"total_mm":0.0,"flags":["warm_up"],"settings":"bed157f4","sublinks":{"a":{"tsl_dbm":10.0,"rsl_dbm":-40.06,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0},"b":{"tsl_dbm":10.0,"rsl_dbm":-40.06,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0}}}');
INSERT INTO "records" VALUES(3,'7e99db994b15c3dd',3,'rain','hop',1778631000000,'{"seq":3,"kind":"rain","time":"2026-05-13T00:10:00Z","interval_s":300,"link":"hop","rain_mm_h":0.0,"uncertainty_mm_h":0.5,"detectable_mm_h":1.0,"peak_mm_h":0.0,"total_mm":0.0,"flags":["warm_up"],"settings":"bed157f4","sublinks":{"a":{"tsl_dbm":10.0,"rsl_dbm":-40.04,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0},"b":{"tsl_dbm":10.0,"rsl_dbm":-40.04,"baseline_db":50.0,"waa_db":0.0,"rain_mm_h":0.0}}}');
INSERT INTO "records" VALUES(4,'7e99db994b15c3dd',4,'rain','hop',1778631300000,'{"seq":4,"kind":"rain","time":"2026-05-13T00:15:00Z","interval_s":300,"link":"hop","rain_mm_h":3.939,"uncertainty_mm_h":1.35,"detectable_mm_h":0.15,"peak_mm_h":9.847,"total_mm":0.328,"flags":["warm_up"],"settings":"bed157f4","sublinks":{"a":{"tsl_dbm":10.0,"rsl_dbm":-44.04,"baseline_db":50.02,"waa_db":0.99,"rain_mm_h":3.939},"b":{"tsl_dbm":10.0,"rsl_dbm":-44.04,"baseline_db":50.02,"waa_db":0.99,"rain_mm_h":3.939}}}');
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('changes','[{"id":"a","settings":{"links":{"hop":{"length_km":2.5}}}}]');
INSERT INTO "state" VALUES('command_ids','["a"]');
INSERT INTO "state" VALUES('device/radio/scripted','{}');
INSERT INTO "state" VALUES('last_seq','4');
INSERT INTO "state" VALUES('link/hop','{"wiring":2632250783,"last_ms":1778631660000,"tally":{"total_mm":0.32825,"closed_until_ms":1778631600000,"notes":[],"interval":{"start_ms":1778631600000,"end_ms":1778631900000,"settings":"bed157f4","sublinks":["a","b"],"sums":[19.69346137031884,6.526121711763773,0.30179550329912247,20.0,20.0,-100.0,-100.0,100.04666666666667,100.04666666666667,4.929148928466354,4.929148928466354,19.69346137031884,19.69346137031884],"counts":[2,2,2,2,2,2,2,2,2,2,2,2,2],"peak_mm_h":9.84673068515942,"flag_bits":1},"event":{"start_ms":1778631300000,"end_ms":1778631600000,"depth_mm":0.32825,"peak_mm_h":9.847,"flags":["warm_up"]}}}');
INSERT INTO "state" VALUES('meta','{"site":"test-1","name":null,"version":"0.1.0","report_interval_s":300,"commit_interval_s":10.0,"allow_remote_settings":true,"devices":{"radio":{"driver":"scripted","interval_s":60.0}},"links":{"hop":{"settings":"bed157f4","length_km":2.5,"sublinks":{"a":{"frequency_ghz":38.0,"polarization":"H"},"b":{"frequency_ghz":38.0,"polarization":"H"}},"site_0_lat":null,"site_0_lon":null,"site_1_lat":null,"site_1_lon":null,"interval_s":60.0,"report_interval_s":300,"disdrometer":null,"chain":{"preset":"default","wet_dry":{"method":"learned"},"baseline":{"method":"recent_dry"},"waa":{"method":"film"},"k_r":{"method":"power_law","whole_ghz":false},"quality":{"max_rain_mm_h":400.0,"soaked_radome":true,"minute_means":false}}}},"changes":[{"id":"a","settings":{"links":{"hop":{"length_km":2.5}}}}],"refits":{}}');
INSERT INTO "state" VALUES('refits','{}');
INSERT INTO "state" VALUES('restarts','0');
INSERT INTO "state" VALUES('stream','"7e99db994b15c3dd"');
CREATE TABLE sublinks (
            id INTEGER PRIMARY KEY, link TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (link, name)
        );
INSERT INTO "sublinks" VALUES(1,'hop','a');
INSERT INTO "sublinks" VALUES(2,'hop','b');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE INDEX records_by_subject ON records (subject, kind, time_ms);
COMMIT;
