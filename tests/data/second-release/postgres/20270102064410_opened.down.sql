-- Generated from the entities.
-- orm:needs-format-2

DROP VIEW IF EXISTS "long_book";

-- Destroys data: every row of `shelf`.
DROP TABLE "shelf";

-- Destroys data: every row of `book`.
DROP TABLE "book";

DROP TYPE "genre_enum";
