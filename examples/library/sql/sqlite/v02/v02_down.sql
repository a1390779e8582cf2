DROP TRIGGER $SCHEMA$.audit_count
--SPLIT--
DROP TABLE $SCHEMA$.audit_counts
