CREATE TABLE "t" ( /*quoin:1 {"comment":"old","unvalidated":["named"]}*/
  "id" /*quoin:1 {"auto":true}*/ UUID_TEXT PRIMARY KEY NOT NULL,
  "line" /*quoin:1 {"type":"struct<cost decimal(5,2)>"}*/ JSON_TEXT,
  "n" DECIMAL,
  CONSTRAINT "named" CHECK (("line" IS NOT NULL))
);
CREATE VIEW "v" /*quoin:1 {"types":["uuid","struct<cost decimal(5,2)>","decimal"]}*/ ("id", "line", "n") AS
  SELECT "t"."id" AS "id", "t"."line" AS "line", "t"."n" AS "n" FROM "t" AS "t";
INSERT INTO "t" VALUES ('0190a7f2-0000-7000-8000-000000000001', '{"cost":"1.50"}', CAST('0.10000000000000000001' AS BLOB));
