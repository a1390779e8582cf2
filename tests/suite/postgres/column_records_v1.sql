-- A table with column records in format 1, which every later version must read.
CREATE TABLE kept (
  id text NOT NULL,
  place jsonb,
  PRIMARY KEY (id),
  CONSTRAINT quoin_type_id CHECK ('quoin:1:{"type":"object_id","auto":true}' IS NOT NULL OR id IS NULL),
  CONSTRAINT quoin_type_place CHECK ('quoin:1:{"type":"struct<a int>"}' IS NOT NULL OR place IS NULL)
);
