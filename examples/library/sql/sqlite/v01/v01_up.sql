CREATE TABLE $SCHEMA$.audit_events (
  id INTEGER PRIMARY KEY,
  actor TEXT NOT NULL,
  action TEXT NOT NULL
)
--SPLIT--
CREATE INDEX $SCHEMA$.audit_events_actor_index ON audit_events (actor)
