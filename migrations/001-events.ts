/** Format version 1. docs/log.md explains each table. */
const appendOnly = (table: string, update = 'UPDATE'): string => `
CREATE TRIGGER ${table}_no_update BEFORE ${update} ON ${table}
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER ${table}_no_delete BEFORE DELETE ON ${table}
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;`;

/** CROSS JOIN keeps the rows as the outer loop, so that a view streams in the order of the log. */
const LABELLED = 'event_rows AS e CROSS JOIN labels AS l ON l.id = e.label';

export const createEvents = `
CREATE TABLE labels (
  id INTEGER PRIMARY KEY,
  kind TEXT NOT NULL,
  name TEXT,
  detail TEXT,
  inert INTEGER NOT NULL,
  events INTEGER NOT NULL
);
${appendOnly('labels', 'UPDATE OF id, kind, name, detail, inert')}

CREATE TABLE event_rows (
  seq INTEGER PRIMARY KEY,
  label INTEGER NOT NULL,
  time_ns INTEGER,
  domain INTEGER,
  vcpu INTEGER,
  value INTEGER,
  parent_back INTEGER,
  continues_back INTEGER,
  body BLOB NOT NULL
);
CREATE INDEX landmarks ON event_rows (seq, label) WHERE label < 0;
${appendOnly('event_rows')}

CREATE TABLE blocks (
  id INTEGER PRIMARY KEY,
  min_time_ns INTEGER,
  hash BLOB NOT NULL,
  tags BLOB NOT NULL
);

CREATE TABLE imports (
  digest TEXT PRIMARY KEY,
  name TEXT NOT NULL,
  bytes INTEGER NOT NULL,
  first_seq INTEGER,
  last_seq INTEGER
) WITHOUT ROWID;

CREATE VIEW events AS
SELECT seq, time_ns, kind, domain, vcpu, name, detail FROM ${LABELLED};

CREATE VIEW hypercalls AS
SELECT seq, time_ns, domain, vcpu, name, detail AS op, value AS result,
  seq - parent_back AS parent, seq - continues_back AS continues
FROM ${LABELLED} WHERE kind = 'hypercall';

CREATE VIEW page_faults AS
SELECT seq, time_ns, domain, vcpu,
  CASE WHEN value IS NOT NULL THEN printf('0x%x', value) END AS address, detail AS outcome
FROM ${LABELLED} WHERE kind = 'fault';

CREATE VIEW marks AS
SELECT seq, time_ns, name FROM event_rows AS e INDEXED BY landmarks CROSS JOIN labels AS l ON l.id = e.label
WHERE e.label < 0 AND kind = 'mark';
`;
