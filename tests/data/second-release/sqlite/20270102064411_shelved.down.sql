-- Generated from the entities.
-- orm:needs-format-2

-- orm:guard rows in `book.name` would not fit varchar(50) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM "book" WHERE "title" IS NOT NULL AND (length("title") > 50);

-- orm:foreign-keys-off
ALTER TABLE "book" RENAME COLUMN "title" TO "name";

DROP INDEX "orm_ix_book_shelf_id_4460d1";

-- orm:rebuild "book" "~name" "~shelf_id" "-foreign key (shelf_id)"
CREATE TABLE "orm_new_book" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "isbn" varchar(13) CONSTRAINT "orm_length_book_isbn_bd709b" CHECK (length("isbn") <= 13),
  "pages" int NOT NULL,
  "minutes" bigint NOT NULL GENERATED ALWAYS AS (pages * 2) STORED,
  "genres" json_text,
  "reviews" json_text DEFAULT '[]',
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_book_name_133cc8" CHECK (length("name") <= 50),
  "loans" bigint NOT NULL,
  "shelf_id" bigint,
  CONSTRAINT "is_liftable" CHECK (pages < 9000)
);

INSERT OR ABORT INTO "orm_new_book" ("id", "isbn", "pages", "genres", "reviews", "name", "loans", "shelf_id")
SELECT "id", "isbn", "pages", "genres", "reviews", "name", "loans", "shelf_id" FROM "book";

DROP TABLE "book";

ALTER TABLE "orm_new_book" RENAME TO "book";

-- orm:end-rebuild
CREATE UNIQUE INDEX "orm_uq_book_isbn_6a1110" ON "book" ("isbn") WHERE (pages > 0);

-- Destroys data: every value of `book.shelf_id`.
ALTER TABLE "book" DROP COLUMN "shelf_id";
