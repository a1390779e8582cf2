CREATE TABLE $SCHEMA$.audit_counts (action text PRIMARY KEY, times bigint NOT NULL)
--SPLIT--
CREATE FUNCTION $SCHEMA$.audit_count() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO $SCHEMA$.audit_counts AS counts VALUES (NEW.action, 1)
  ON CONFLICT (action) DO UPDATE SET times = counts.times + 1;
  RETURN NULL;
END
$$
--SPLIT--
CREATE TRIGGER audit_count AFTER INSERT ON $SCHEMA$.audit_events
FOR EACH ROW EXECUTE FUNCTION $SCHEMA$.audit_count()
--SPLIT--
INSERT INTO $SCHEMA$.audit_counts SELECT action, count(*) FROM $SCHEMA$.audit_events GROUP BY action
