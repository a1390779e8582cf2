DROP TABLE $SCHEMA$.audit_events
