-- Generated from the entities.
-- orm:needs-format-2

-- orm:foreign-keys-off
ALTER TABLE "book" RENAME COLUMN "name" TO "title";

-- orm:rebuild "book" "+shelf_id" "~title"
CREATE TABLE "orm_new_book" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "isbn" varchar(13) CONSTRAINT "orm_length_book_isbn_bd709b" CHECK (length("isbn") <= 13),
  "pages" int NOT NULL,
  "minutes" bigint NOT NULL GENERATED ALWAYS AS (pages * 2) STORED,
  "genres" json_text,
  "reviews" json_text DEFAULT '[]',
  "title" varchar(80) NOT NULL CONSTRAINT "orm_length_book_title_053192" CHECK (length("title") <= 80),
  "loans" bigint NOT NULL,
  "shelf_id" bigint,
  CONSTRAINT "is_liftable" CHECK (pages < 9000),
  CONSTRAINT "orm_fk_book_shelf_id_c2d78f" FOREIGN KEY ("shelf_id") REFERENCES "shelf" ("id")
);

INSERT OR ABORT INTO "orm_new_book" ("id", "isbn", "pages", "genres", "reviews", "title", "loans")
SELECT "id", "isbn", "pages", "genres", "reviews", "title", "loans" FROM "book";

DROP TABLE "book";

ALTER TABLE "orm_new_book" RENAME TO "book";

CREATE INDEX "orm_ix_book_shelf_id_4460d1" ON "book" ("shelf_id");

-- orm:end-rebuild
CREATE UNIQUE INDEX "orm_uq_book_isbn_6a1110" ON "book" ("isbn") WHERE (pages > 0);

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["book","bf37042a1f5a","c56bd90a37ca",{"from":[["columns",{"checks_length":true,"name":"name","type":"varchar(50)"}]],"to":[["columns",{"checks_length":true,"name":"title","type":"varchar(80)"}],["columns",{"name":"shelf_id","nullable":true,"type":"bigint"}],["indexes",{"columns":["shelf_id"],"name":"orm_ix_book_shelf_id_4460d1"}],["foreign_keys",{"columns":["shelf_id"],"name":"orm_fk_book_shelf_id_c2d78f","referenced":["id"],"target":"shelf"}]]}]
-- orm:written d289225a3c5c
