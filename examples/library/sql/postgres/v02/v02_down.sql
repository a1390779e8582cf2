DROP TRIGGER audit_count ON $SCHEMA$.audit_events
--SPLIT--
DROP FUNCTION $SCHEMA$.audit_count()
--SPLIT--
DROP TABLE $SCHEMA$.audit_counts
