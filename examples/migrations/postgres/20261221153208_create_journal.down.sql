-- Generated from the entities.

-- Destroys data: every row of `edition_sections`.
DROP TABLE "edition_sections";

-- Destroys data: every row of `section`.
DROP TABLE "section";

-- Destroys data: every row of `edition`.
DROP TABLE "edition";

-- Destroys data: every row of `catalog_timestamp`.
DROP TABLE "catalog_timestamp";

-- Destroys data: every row of `catalog_entry`.
DROP TABLE "catalog_entry";

-- Destroys data: every row of `catalog_edition`.
DROP TABLE "catalog_edition";

-- Destroys data: every row of `catalog`.
DROP TABLE "catalog";
