CREATE TABLE bidclear_budget_changes (
        advertiser TEXT NOT NULL, day TEXT NOT NULL,
        daily BIGINT,  -- from that day on, and null for none
        PRIMARY KEY (advertiser, day)
    );
INSERT INTO "bidclear_budget_changes" VALUES('alpine','2026-03-10',1000000);
CREATE TABLE bidclear_budgets (
        advertiser TEXT PRIMARY KEY, daily BIGINT NOT NULL, pacing TEXT NOT NULL,
        multiplier DOUBLE PRECISION NOT NULL,
        left_at_step_start BIGINT NOT NULL, expected_in_step DOUBLE PRECISION NOT NULL
    );
INSERT INTO "bidclear_budgets" VALUES('alpine',1000000,'smooth',1.0,1000000,0.0);
CREATE TABLE bidclear_clicks (
        auction TEXT NOT NULL, slot INTEGER NOT NULL, day TEXT NOT NULL, time BIGINT NOT NULL,
        advertiser TEXT NOT NULL, ad TEXT NOT NULL, cpc BIGINT NOT NULL, charged BIGINT NOT NULL,
        PRIMARY KEY (auction, slot)
    );
INSERT INTO "bidclear_clicks" VALUES('019cd79e4600011a223c2984821481e5',1,'2026-03-10',1773144000,'alpine','alpine-1',880000,880000);
CREATE TABLE bidclear_settings (
        version INTEGER NOT NULL, timezone TEXT NOT NULL, secret TEXT NOT NULL,
        step BIGINT NOT NULL  -- of pacing, counted from 1970
    );
INSERT INTO "bidclear_settings" VALUES(1,'Europe/Vienna','6df717a94f91fcfcdd1bc43e95aab97e877768d238c568724a3a5041d85c2f5c65d85f117d606da24d2cec62a10e617463cfa36db00b383a15c0435122b9b5cc',5910480);
CREATE TABLE bidclear_spend (
        day TEXT NOT NULL, advertiser TEXT NOT NULL,
        clicks BIGINT NOT NULL, charged BIGINT NOT NULL, unbilled BIGINT NOT NULL,
        PRIMARY KEY (day, advertiser)
    );
INSERT INTO "bidclear_spend" VALUES('2026-03-10','alpine',1,880000,0);
CREATE TABLE bidclear_traffic (
        day TEXT NOT NULL, hour INTEGER NOT NULL,
        auctions BIGINT NOT NULL, slots BIGINT NOT NULL, filled BIGINT NOT NULL,
        PRIMARY KEY (day, hour)
    );
INSERT INTO "bidclear_traffic" VALUES('2026-03-10',13,2,2,2);
CREATE INDEX bidclear_clicks_by_time ON bidclear_clicks (time);
