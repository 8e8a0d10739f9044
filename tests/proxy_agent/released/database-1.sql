BEGIN TRANSACTION;
CREATE TABLE job_sets (
            job_set INTEGER PRIMARY KEY,
            name TEXT NOT NULL,
            -- 0 once the name has been pinned to another index; this one stays reserved.
            current INTEGER NOT NULL,
            -- Whether cupsd had the queue when it last answered.
            present INTEGER NOT NULL
        );
INSERT INTO "job_sets" VALUES(1,'lobby',1,1);
CREATE TABLE jobs (
            key TEXT PRIMARY KEY,
            job_id INTEGER NOT NULL,
            listed INTEGER NOT NULL,
            ended_at REAL,
            -- jobs.record.Record as JSON
            record TEXT NOT NULL
        );
INSERT INTO "jobs" VALUES('urn:uuid:fd60bb89-27ab-32a6-7ed0-239eedd76628',1,1,1.79773388600023102763e+09,'{"key":"urn:uuid:fd60bb89-27ab-32a6-7ed0-239eedd76628","job_id":1,"job_set":"lobby","ticket":{"owner":"user1","name":"Report","host":"localhost","language":"en","queue":"lobby","created_at":1797733885,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"no-hold","copies":1,"collation":4,"number_up":1,"finishings":[3]},"spooler":{"state":9,"reasons":["processing-to-stop-point"],"impressions":3,"processing_at":1797733885,"completed_at":1797733885},"attempts":[1797733885],"run":{"version":1,"kind":"finished","run":"7cc2eb04d7183ae4","run_started":1797733885.677676,"sequence":4,"time":1797733885.7020674,"job_id":1,"printer":"lobby","user":"user1","title":"Report","content_type":"application/postscript","options":{"finishings":"3","number-up":"1","job-uuid":"urn:uuid:fd60bb89-27ab-32a6-7ed0-239eedd76628","job-originating-host-name":"localhost","time-at-creation":"1797733885","time-at-processing":"1797733885"},"stamp":"9server                                 00000001","pjl_attributes":{"owner":"user1","name":"Report"},"pjl_jobs":1,"octets_sent":1807,"input_ended":true,"tracking":"pjl","device_state":"completed","device_impressions":3,"exit_status":0},"timers":{},"final":{"key":"urn:uuid:fd60bb89-27ab-32a6-7ed0-239eedd76628","life":1,"job_set":"lobby","index":1,"state":9,"reasons":["jobCompletedSuccessfully"],"ticket":{"owner":"user1","name":"Report","host":"localhost","language":"en","queue":"lobby","created_at":1797733885,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"no-hold","copies":1,"collation":4,"sides":1,"number_up":1,"finishings":[3]},"counts":{"impressions":{"value":3,"source":"printer"},"sheets":{"value":3,"source":"printer"},"impressions_per_copy":3,"sheets_requested":3,"pages_per_copy":3,"pages":3,"copies":1,"k_octets":1,"position":{"impressions_in_copy":3,"copy":1,"document":1}},"stamp":"9server                                 00000001","started_at":1797733885,"completed_at":1797733885.7020674},"ended_at":1797733886.000231}');
INSERT INTO "jobs" VALUES('urn:uuid:5f7533b5-f0c3-32dc-7b27-bf3e316cd998',2,1,NULL,'{"key":"urn:uuid:5f7533b5-f0c3-32dc-7b27-bf3e316cd998","job_id":2,"job_set":"lobby","ticket":{"owner":"user2","name":"(stdin)","host":"localhost","language":"en","queue":"lobby","created_at":1797733886,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"indefinite","copies":1,"collation":4,"number_up":1,"finishings":[3]},"held_at":1797733886,"spooler":{"state":4,"reasons":["job-hold-until-specified"],"impressions":0},"baseline_after":0.0,"timers":{}}');
CREATE TABLE ledger (
            id INTEGER PRIMARY KEY,
            completed_at INTEGER NOT NULL,
            created_at INTEGER,
            started_at INTEGER,
            -- From submission to the start of printing. NULL for a reprint.
            wait INTEGER,
            impressions INTEGER,
            sheets INTEGER,
            printer TEXT NOT NULL,
            owner TEXT,
            account TEXT,
            job_set INTEGER,
            job INTEGER NOT NULL,
            state TEXT NOT NULL,
            reasons TEXT NOT NULL,
            impressions_source TEXT NOT NULL,
            sheets_source TEXT NOT NULL,
            name TEXT,
            host TEXT,
            device TEXT,
            copies INTEGER,
            k_octets INTEGER,
            uuid TEXT NOT NULL,
            printing INTEGER NOT NULL
        );
INSERT INTO "ledger" VALUES(1,1797733885,1797733885,1797733885,0,3,3,'lobby','user1',NULL,1,1,'completed','jobCompletedSuccessfully','printer','printer','Report','localhost',NULL,1,1,'urn:uuid:fd60bb89-27ab-32a6-7ed0-239eedd76628',1);
CREATE INDEX jobs_by_id ON jobs (job_id);
CREATE INDEX listed_jobs ON jobs (listed) WHERE listed;
CREATE INDEX ledger_by_time ON ledger (completed_at);
CREATE UNIQUE INDEX ledger_once ON ledger (uuid, printing, completed_at);
COMMIT;
PRAGMA user_version = 1;
