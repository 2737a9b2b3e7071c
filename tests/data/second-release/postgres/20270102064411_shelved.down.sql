-- Generated from the entities.
-- orm:needs-format-2

LOCK TABLE "book";

-- orm:guard rows in `book.name` would not fit varchar(50) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM "book" WHERE "title" IS NOT NULL AND (char_length("title") > 50);

ALTER TABLE "book" DROP CONSTRAINT "orm_fk_book_shelf_id_c2d78f";

ALTER TABLE "book" RENAME COLUMN "title" TO "name";

DROP INDEX "orm_ix_book_shelf_id_4460d1";

-- orm:set-aside {"views_of":[["book","name"]]}
ALTER TABLE "book" ALTER COLUMN "name" TYPE varchar(50);

-- Destroys data: every value of `book.shelf_id`.
ALTER TABLE "book" DROP COLUMN "shelf_id";
