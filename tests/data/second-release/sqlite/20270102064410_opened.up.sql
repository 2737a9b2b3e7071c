-- Generated from the entities.
-- orm:needs-format-2

CREATE TABLE "book" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "isbn" varchar(13) CONSTRAINT "orm_length_book_isbn_bd709b" CHECK (length("isbn") <= 13),
  "pages" int NOT NULL,
  "minutes" bigint NOT NULL GENERATED ALWAYS AS (pages * 2) STORED,
  "genres" json_text,
  "reviews" json_text DEFAULT '[]',
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_book_name_133cc8" CHECK (length("name") <= 50),
  "loans" bigint NOT NULL,
  CONSTRAINT "is_liftable" CHECK (pages < 9000)
);

CREATE UNIQUE INDEX "orm_uq_book_isbn_6a1110" ON "book" ("isbn") WHERE (pages > 0);

CREATE TABLE "shelf" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "label" varchar(20) NOT NULL COLLATE "NOCASE" CONSTRAINT "orm_length_shelf_label_d1fa2f" CHECK (length("label") <= 20)
);

CREATE VIEW "long_book" AS
SELECT id, pages FROM book WHERE pages > 500;

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["book","none","bf37042a1f5a",{"from":[],"to":[["table",{"name":"book","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"integer"}],["columns",{"checks_length":true,"name":"isbn","nullable":true,"type":"varchar(13)"}],["columns",{"name":"pages","reads":{"integers":[0,65535]},"type":"int"}],["columns",{"computed":"GENERATED ALWAYS AS (pages * 2) STORED","formula":"pages * 2","name":"minutes","type":"bigint"}],["columns",{"name":"genres","nullable":true,"reads":{"list":{"labels":["novel","poetry"]}},"type":"json_text"}],["columns",{"default":"'[]'","name":"reviews","nullable":true,"type":"json_text"}],["columns",{"checks_length":true,"name":"name","type":"varchar(50)"}],["columns",{"name":"loans","type":"bigint"}],["indexes",{"columns":["isbn"],"form":{"filter":"pages > 0","keys":[{"target":"isbn"}]},"name":"orm_uq_book_isbn_6a1110","unique":true}],["checks",{"name":"is_liftable","sql":"pages < 9000"}]]}]
-- orm:changes ["shelf","none","247caad65106",{"from":[],"to":[["table",{"name":"shelf","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"integer"}],["columns",{"checks_length":true,"collation":"NOCASE","declares_collation":true,"name":"label","type":"varchar(20)"}]]}]
-- orm:changes ["long_book","none","a996936fea24",{"from":[],"to":[["table",{"name":"long_book","primary_key":[],"query":"SELECT id, pages FROM book WHERE pages > 500"}],["columns",{"name":"id","type":"bigint"}],["columns",{"name":"pages","type":"int"}]]}]
-- orm:written 5e4da6937dba
