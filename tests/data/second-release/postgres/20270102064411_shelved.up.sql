-- Generated from the entities.
-- orm:needs-format-2

-- orm:no-transaction
BEGIN;

ALTER TABLE "book" RENAME COLUMN "name" TO "title";

-- orm:online a wider type rewrites no row
-- orm:set-aside {"views_of":[["book","title"]]}
ALTER TABLE "book" ALTER COLUMN "title" TYPE varchar(80);

ALTER TABLE "book" ADD COLUMN "shelf_id" bigint;

ALTER TABLE "book" ADD CONSTRAINT "orm_fk_book_shelf_id_c2d78f" FOREIGN KEY ("shelf_id") REFERENCES "shelf" ("id") NOT VALID;

COMMIT;

CREATE INDEX CONCURRENTLY "orm_ix_book_shelf_id_4460d1" ON "book" ("shelf_id");

ALTER TABLE "book" VALIDATE CONSTRAINT "orm_fk_book_shelf_id_c2d78f";

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["book","efc234ce4482","438fc6cef053",{"from":[["columns",{"name":"name","type":"varchar(50)"}]],"to":[["columns",{"name":"title","type":"varchar(80)"}],["columns",{"name":"shelf_id","nullable":true,"type":"bigint"}],["indexes",{"columns":["shelf_id"],"name":"orm_ix_book_shelf_id_4460d1"}],["foreign_keys",{"columns":["shelf_id"],"name":"orm_fk_book_shelf_id_c2d78f","referenced":["id"],"target":"shelf"}]]}]
-- orm:written ce6f1158d5b9
