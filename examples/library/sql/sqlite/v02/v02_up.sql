CREATE TABLE $SCHEMA$.audit_counts (action TEXT NOT NULL PRIMARY KEY, times INTEGER NOT NULL)
--SPLIT--
CREATE TRIGGER $SCHEMA$.audit_count AFTER INSERT ON audit_events
BEGIN
  INSERT INTO audit_counts VALUES (NEW.action, 1) ON CONFLICT (action) DO UPDATE SET times = times + 1;
END
--SPLIT--
INSERT INTO $SCHEMA$.audit_counts SELECT action, count(*) FROM $SCHEMA$.audit_events GROUP BY action
