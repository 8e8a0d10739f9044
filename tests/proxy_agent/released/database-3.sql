BEGIN TRANSACTION;
CREATE TABLE counters (
            id INTEGER PRIMARY KEY,
            device TEXT NOT NULL,
            first_at REAL NOT NULL,
            last_at REAL NOT NULL,
            value INTEGER NOT NULL,
            unit INTEGER,
            -- Those that led to it then, with a space between them.
            queues TEXT NOT NULL
        );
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
        , gone_at REAL);
INSERT INTO "jobs" VALUES('1:1798109800:urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1',1,1,1.79810980053595733645e+09,'{"key":"1:1798109800:urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","mark":{"job_id":1,"created":1798109800,"uuid":"urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","seen":1798109800},"job_set":"lobby","ticket":{"owner":"user1","name":"Report","host":"localhost","language":"en","queue":"lobby","uuid":"urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","created_at":1798109800,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"no-hold","copies":1,"collation":4,"halved":false,"number_up":1,"color":false,"finishings":[3],"unoffered":[]},"printing":{"attempts":[{"began":1798109800,"printer":"lobby","settings":{"default_sides":1,"duplex":true,"default_media":"iso_a4_210x297mm"},"has_options":true,"announced":true,"runs":[{"version":1,"kind":"finished","run":"05f7217f88e6c387","attempt":"1798109800-123030","run_started":1798109800.3795683,"sequence":5,"time":1798109800.5032454,"job_id":1,"printer":"lobby","user":"user1","title":"Report","content_type":"application/postscript","locale":"en.UTF-8","options":{"finishings":"3","number-up":"1","print-color-mode":"monochrome","job-uuid":"urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","job-originating-host-name":"localhost","time-at-creation":"1798109800","time-at-processing":"1798109800"},"stamp":"9print                                  00000001","pjl_attributes":{"owner":"user1","name":"Report"},"sent_names":["Report","jobmon-1-05f7217f"],"pjl_jobs":1,"octets_sent":1807,"input_ended":true,"counting":true,"tracking":"pjl","device_state":"completed","device_impressions":3,"exit_status":0,"reading":{"doubt":"","pages":"3","copies":"1","impressions":"3","sides":"1","sheets":"3","sheets_if_one_sided":"3","sheets_if_two_sided":"3","media":"iso_a4_210x297mm","parts":"3","silences_status":"False"}}],"total_before":0,"total_after":3}],"spooler":{"state":9,"reasons":["job-completed-successfully"],"impressions":3,"processing_at":1798109800,"completed_at":1798109800},"final":{"key":"1:1798109800:urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","printing":1,"job_set":"lobby","index":1,"state":9,"reasons":["jobCompletedSuccessfully"],"ticket":{"owner":"user1","name":"Report","host":"localhost","language":"en","queue":"lobby","uuid":"urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1","created_at":1798109800,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"no-hold","copies":1,"collation":4,"halved":false,"number_up":1,"color":false,"finishings":[3],"unoffered":[]},"counts":{"values":{"impressions":{"value":3,"source":"printer"},"sheets":{"value":3,"source":"data"}},"measurements":[{"attempt":1,"witness":"printer","metric":"impressions","value":3},{"attempt":1,"witness":"data","metric":"impressions","value":3},{"attempt":1,"witness":"spooler","metric":"impressions","value":3},{"attempt":1,"witness":"data","metric":"sheets","value":3}],"sides":1,"color":false,"media":"iso_a4_210x297mm","impressions_per_copy":3,"sheets_requested":3,"pages_per_copy":3,"pages":3,"copies_requested":1,"copies":1,"k_octets":1,"position":{"impressions_in_copy":3,"copy":1,"document":1}},"stamp":"9print                                  00000001","started_at":1798109800,"completed_at":1798109800.5032454},"ended_at":1798109800.5359573},"heard":[1798109800,3],"total":3,"timers":{}}',NULL);
INSERT INTO "jobs" VALUES('2:1798109800:urn:uuid:145277d2-0a9a-3539-6b4b-2fedcb145817',2,1,NULL,'{"key":"2:1798109800:urn:uuid:145277d2-0a9a-3539-6b4b-2fedcb145817","mark":{"job_id":2,"created":1798109800,"uuid":"urn:uuid:145277d2-0a9a-3539-6b4b-2fedcb145817","seen":1798109800},"job_set":"lobby","ticket":{"owner":"user2","name":"(stdin)","host":"localhost","queue":"lobby","uuid":"urn:uuid:145277d2-0a9a-3539-6b4b-2fedcb145817","created_at":1798109800,"k_octets":1,"documents":1,"banners":0,"formats":["application/postscript"],"priority":50,"hold_until":"indefinite","copies":1,"collation":4,"halved":false,"number_up":1,"color":false,"finishings":[3],"unoffered":[]},"documents":[{"pages":3,"copies":1,"impressions":3,"sheets_if_one_sided":3,"sheets_if_two_sided":2,"parts":[3]}],"printing":{"spooler":{"state":4,"reasons":["job-hold-until-specified"],"impressions":0},"holding":true,"held_at":1798109800},"heard":[1798109800,4],"timers":{}}',NULL);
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
        , sides INTEGER, color INTEGER, media TEXT, measurements TEXT, server TEXT, busy INTEGER);
INSERT INTO "ledger" VALUES(1,1798109800,1798109800,1798109800,0,3,3,'lobby','user1',NULL,1,1,'completed','jobCompletedSuccessfully','printer','data','Report','localhost',NULL,1,1,'urn:uuid:f2ecad65-885d-3cf8-6047-5b459b77f5f1',1,1,0,'iso_a4_210x297mm','[{"attempt":1,"witness":"printer","metric":"impressions","value":3},{"attempt":1,"witness":"data","metric":"impressions","value":3},{"attempt":1,"witness":"spooler","metric":"impressions","value":3},{"attempt":1,"witness":"data","metric":"sheets","value":3}]','print.example.org',NULL);
CREATE TABLE origin (id TEXT NOT NULL, server TEXT);
INSERT INTO "origin" VALUES('2F033622B679CA34B51744C25D255CA5','print.example.org');
CREATE TABLE sendings (
            key TEXT PRIMARY KEY,
            -- jobs.sendings.Sending as JSON
            sending TEXT NOT NULL
        );
CREATE TABLE tombstones (until REAL NOT NULL, tombstone TEXT NOT NULL);
CREATE INDEX jobs_by_id ON jobs (job_id);
CREATE INDEX listed_jobs ON jobs (listed) WHERE listed;
CREATE INDEX ledger_by_time ON ledger (completed_at);
CREATE UNIQUE INDEX ledger_once ON ledger (uuid, job, printing, completed_at);
CREATE INDEX counters_by_time ON counters (last_at);
COMMIT;
PRAGMA user_version = 3;
