/** Format version 1. docs/log.md explains each table. */
const appendOnly = (table: string, update = 'UPDATE'): string => `
CREATE TRIGGER ${table}_no_update BEFORE ${update} ON ${table}
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER ${table}_no_delete BEFORE DELETE ON ${table}
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;`;

/** CROSS JOIN keeps the rows as the outer loop, so that a view streams in the order of the log. */
const LABELLED = 'event_rows AS e CROSS JOIN labels AS l ON l.id = e.label';

/** Each table of the caches, with its definition. */
export const CACHE_TABLES: Readonly<Record<string, string>> = {
  cache_snapshots: '(seq INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, body BLOB NOT NULL)',
  cache_postings: `(key TEXT, first_seq INTEGER, last_seq INTEGER NOT NULL, checksum INTEGER NOT NULL,
  body BLOB NOT NULL, PRIMARY KEY (key, first_seq)) WITHOUT ROWID`,
  cache_ownership: '(first_mfn INTEGER, frames INTEGER, owner INTEGER, from_seq INTEGER, span INTEGER)',
  cache_grants: `(granter INTEGER, ref INTEGER, grantee INTEGER, handle INTEGER, mfn INTEGER, writable INTEGER,
  from_seq INTEGER, span INTEGER)`,
  cache_reservations: `(seq INTEGER, time_ns INTEGER, domain INTEGER, name TEXT, stage TEXT, pages INTEGER,
  max_pages INTEGER, target_pages INTEGER, mapped_grants INTEGER, PRIMARY KEY (domain, seq)) WITHOUT ROWID`,
  cache_xenstore: '(seq INTEGER, time_ns INTEGER, domain INTEGER, op TEXT, path TEXT, value TEXT, error TEXT)',
};

export const CACHE_VIEWS: Readonly<Record<string, string>> = {
  ownership: `SELECT first_mfn, frames, CASE owner WHEN -1 THEN 'free' WHEN -2 THEN 'xen' ELSE owner END AS owner,
  from_seq, from_seq + span AS until_seq FROM cache_ownership`,
  grant_mappings: `SELECT granter, ref, grantee, handle, mfn, writable, from_seq, from_seq + span AS until_seq
  FROM cache_grants`,
  reservations: 'SELECT * FROM cache_reservations',
  xenstore_history: 'SELECT * FROM cache_xenstore',
};

/** Any write makes the caches invalid, until the code that builds them writes `cache_state` again. */
const voidedByWrites = (table: string): string[] =>
  ['insert', 'update', 'delete'].map(
    (verb) => `CREATE TRIGGER ${table}_${verb} AFTER ${verb} ON ${table} BEGIN DELETE FROM cache_state; END`,
  );

/** One statement for each object, as `sqlite_schema` shows it. */
export const CACHE_SCHEMA: readonly string[] = [
  `CREATE TABLE cache_state (version INTEGER NOT NULL, seq INTEGER NOT NULL, snapshot_seq INTEGER NOT NULL,
  due_seq INTEGER NOT NULL, checksum INTEGER NOT NULL)`,
  ...Object.entries(CACHE_TABLES).flatMap(([name, as]) => [`CREATE TABLE ${name} ${as}`, ...voidedByWrites(name)]),
  ...Object.entries(CACHE_VIEWS).map(([name, as]) => `CREATE VIEW ${name} AS ${as}`),
];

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

CREATE TABLE user_marks (name TEXT PRIMARY KEY, seq INTEGER NOT NULL);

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
WHERE e.label < 0 AND kind = 'mark'
UNION ALL
SELECT seq, (SELECT time_ns FROM event_rows AS e WHERE e.seq <= m.seq AND time_ns IS NOT NULL ORDER BY e.seq DESC), name
FROM user_marks AS m;

${CACHE_SCHEMA.join(';\n')};
`;
