CREATE TABLE bidclear_accounts (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL,
        daily BIGINT, total_limit BIGINT, pacing TEXT NOT NULL DEFAULT 'smooth', hours TEXT,
        since TEXT,  -- the day from which `daily` holds, and null if there never was a budget
        is_doubted INTEGER NOT NULL DEFAULT 0,  -- whether the clock that gave it was far ahead
        spent BIGINT NOT NULL DEFAULT 0,  -- on all days, less refunds
        paced BIGINT NOT NULL DEFAULT 0,  -- as much of that as pacing has seen
        ran_out BIGINT,  -- when the total did
        multiplier DOUBLE PRECISION NOT NULL DEFAULT 1,
        revision BIGINT, paid BIGINT, first_day TEXT, last_day TEXT, paused INTEGER NOT NULL DEFAULT 0,  -- by which workers find what has changed
        PRIMARY KEY (advertiser, campaign)
    );
INSERT INTO "bidclear_accounts" VALUES('alpine','',NULL,45000000,'smooth',NULL,'2026-03-10',0,1000000,0,NULL,1.0,7,45000000,NULL,NULL,0);
INSERT INTO "bidclear_accounts" VALUES('alpine','boots',NULL,20000000,'smooth',NULL,'2026-03-10',0,1000000,1000000,NULL,7.40818220681717876097e-01,8,NULL,'2026-03-01','2026-03-19',0);
INSERT INTO "bidclear_accounts" VALUES('summit','',NULL,3000000,'smooth',NULL,'2026-03-10',0,0,0,NULL,1.0,3,3000000,NULL,NULL,1);
CREATE TABLE bidclear_ads (
        advertiser TEXT NOT NULL, day TEXT NOT NULL, campaign TEXT NOT NULL, ad TEXT NOT NULL,
        placement TEXT NOT NULL DEFAULT '', served BIGINT NOT NULL DEFAULT 0, clicks BIGINT NOT NULL DEFAULT 0, charged BIGINT NOT NULL DEFAULT 0, refunded BIGINT NOT NULL DEFAULT 0, unbilled BIGINT NOT NULL DEFAULT 0,
        orders BIGINT NOT NULL DEFAULT 0, sales BIGINT NOT NULL DEFAULT 0,
        CONSTRAINT bidclear_ads_key PRIMARY KEY (advertiser, day, campaign, ad, placement)
    );
INSERT INTO "bidclear_ads" VALUES('alpine','2026-03-10','boots','alpine-1','search',5,1,1000000,0,0,1,30000000);
INSERT INTO "bidclear_ads" VALUES('alpine','2026-03-10','','alpine-1','home',1,0,0,0,0,0,0);
INSERT INTO "bidclear_ads" VALUES('alpine','2026-03-10','','alpine-1','',1,0,0,0,0,0,0);
CREATE TABLE bidclear_clicks (
        auction TEXT NOT NULL, slot INTEGER NOT NULL, day TEXT NOT NULL, time BIGINT NOT NULL,
        advertiser TEXT NOT NULL, ad TEXT NOT NULL, cpc BIGINT NOT NULL, charged BIGINT NOT NULL, campaign TEXT NOT NULL DEFAULT '', refunded_on TEXT, placement TEXT NOT NULL DEFAULT '',
        PRIMARY KEY (auction, slot)
    );
INSERT INTO "bidclear_clicks" VALUES('019cd79e46009297d21e490ed5eb261f',1,'2026-03-10',1773144000,'alpine','alpine-1',1000000,1000000,'boots',NULL,'search');
CREATE TABLE bidclear_daily_limits (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL,
        daily BIGINT,  -- from that day on
        PRIMARY KEY (advertiser, campaign, day)
    );
INSERT INTO "bidclear_daily_limits" VALUES('alpine','boots','2026-03-10',NULL);
INSERT INTO "bidclear_daily_limits" VALUES('summit','','2026-03-10',NULL);
CREATE TABLE bidclear_days (  -- an advertiser's row includes their campaigns'
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL, served BIGINT NOT NULL DEFAULT 0, clicks BIGINT NOT NULL DEFAULT 0, charged BIGINT NOT NULL DEFAULT 0, refunded BIGINT NOT NULL DEFAULT 0, unbilled BIGINT NOT NULL DEFAULT 0,
        restored BIGINT NOT NULL DEFAULT 0,  -- refunds of this day's clicks, made on any day
        ran_out BIGINT, orders BIGINT NOT NULL DEFAULT 0, sales BIGINT NOT NULL DEFAULT 0,
        PRIMARY KEY (advertiser, campaign, day)
    );
INSERT INTO "bidclear_days" VALUES('alpine','','2026-03-10',7,1,1000000,0,0,0,NULL,1,30000000);
INSERT INTO "bidclear_days" VALUES('alpine','boots','2026-03-10',5,1,1000000,0,0,0,NULL,1,30000000);
CREATE TABLE bidclear_orders (
        id TEXT PRIMARY KEY, advertiser TEXT NOT NULL, auction TEXT NOT NULL, slot INTEGER NOT NULL,
        value BIGINT NOT NULL, time BIGINT NOT NULL
    );
INSERT INTO "bidclear_orders" VALUES('o_1','alpine','019cd79e46009297d21e490ed5eb261f',1,30000000,1773144000);
CREATE TABLE bidclear_paces (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL,
        pace BYTEA NOT NULL, habit BYTEA NOT NULL,  -- see `pace_format`
        is_open INTEGER NOT NULL,  -- whether its own step waits for the hour
        PRIMARY KEY (advertiser, campaign)
    );
INSERT INTO "bidclear_paces" VALUES('alpine','boots',X'65490B0000000000D12F5A000000000000000000000000000000000000000000000000000000000000000000000000000000000000001440000000000000F03F9A9999999999B93F000000000000F0BF',X'0000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000A0400000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000ABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3DABAA2A3D0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F0000803F',0);
CREATE TABLE bidclear_payments (
        id TEXT PRIMARY KEY, advertiser TEXT NOT NULL, amount BIGINT NOT NULL, kind TEXT NOT NULL,
        day TEXT NOT NULL, number INTEGER NOT NULL,  -- which orders an advertiser's of one day
        time BIGINT  -- null for an opening payment
    );
INSERT INTO "bidclear_payments" VALUES('dp_1','alpine',-5000000,'payment','2026-03-10',2,1773144000);
INSERT INTO "bidclear_payments" VALUES('pi_1','alpine',50000000,'payment','2026-03-10',1,1773144000);
INSERT INTO "bidclear_payments" VALUES('total:0cdec630c13b390fc9e1d209ead3e9d0','summit',3000000,'total','2026-03-10',1,1773144000);
CREATE TABLE bidclear_settings (
        id INTEGER PRIMARY KEY CHECK (id = 1),  -- a table that is published needs a key
        version INTEGER NOT NULL, timezone TEXT NOT NULL, secret TEXT NOT NULL,
        step BIGINT NOT NULL DEFAULT 0,  -- of pacing, counted from 1970
        trusted_time BIGINT NOT NULL DEFAULT 0,  -- for these three, see `clocks`
        pruned BIGINT NOT NULL DEFAULT -1,
        kept_days BIGINT NOT NULL DEFAULT 100
    );
INSERT INTO "bidclear_settings" VALUES(1,3,'UTC','88f176a4792eba2280ae4a61cd3ce6e3b71f3b4e87c0f0a7528c75dac60f5ecc9a0b804b187f2b9615a6f59b6f832579b288caf06f4f6a8aaa0a12d9d1b28d73',5910481,1773144300,-1,100);
CREATE TABLE bidclear_tallies (  -- what the workers' auctions did in a step
        id TEXT PRIMARY KEY, step BIGINT NOT NULL, tallies BYTEA NOT NULL
    );
CREATE TABLE bidclear_terms (  -- as they stood at the end of each day on which they changed
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL,
        total_limit BIGINT, first_day TEXT, last_day TEXT, paused INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (advertiser, campaign, day)
    );
INSERT INTO "bidclear_terms" VALUES('alpine','','2026-03-10',45000000,NULL,NULL,0);
INSERT INTO "bidclear_terms" VALUES('alpine','boots','2026-03-10',20000000,'2026-03-01','2026-03-19',0);
INSERT INTO "bidclear_terms" VALUES('summit','','2026-03-10',3000000,NULL,NULL,1);
CREATE TABLE bidclear_traffic (
        day TEXT NOT NULL, hour INTEGER NOT NULL,
        auctions BIGINT NOT NULL, slots BIGINT NOT NULL, filled BIGINT NOT NULL,
        PRIMARY KEY (day, hour)
    );
INSERT INTO "bidclear_traffic" VALUES('2026-03-10',12,7,7,7);
CREATE INDEX bidclear_clicks_by_time ON bidclear_clicks (time);
CREATE INDEX bidclear_accounts_by_revision ON bidclear_accounts (revision);
CREATE INDEX bidclear_days_by_day ON bidclear_days (day, campaign, advertiser);
CREATE INDEX bidclear_open_paces ON bidclear_paces (advertiser) WHERE is_open = 1;
CREATE INDEX bidclear_clicks_by_day ON bidclear_clicks (day, advertiser, auction, slot);
CREATE INDEX bidclear_payments_in_order ON bidclear_payments (advertiser, day, number);
