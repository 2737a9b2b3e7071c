-- Generated from the entities.

CREATE TABLE "catalog" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "journal" text NOT NULL,
  "publisher" text NOT NULL,
  "edition" varchar(25) NOT NULL CONSTRAINT "orm_length_catalog_edition_2bf0f0" CHECK (length("edition") <= 25),
  "title" text NOT NULL,
  "author" text NOT NULL,
  "is_published" boolean NOT NULL
);

CREATE TABLE "catalog_edition" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "edition" text NOT NULL,
  "is_published" boolean NOT NULL
);

CREATE TABLE "catalog_entry" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "title" text NOT NULL,
  "author" text NOT NULL,
  "is_published" boolean NOT NULL,
  "catalog_edition_id" int,
  CONSTRAINT "orm_fk_catalog_entry_catalog_edition_id_ecd141" FOREIGN KEY ("catalog_edition_id") REFERENCES "catalog_edition" ("id") ON DELETE CASCADE
);

CREATE INDEX "orm_ix_catalog_entry_catalog_edition_id_e423dd" ON "catalog_entry" ("catalog_edition_id");

CREATE TABLE "catalog_timestamp" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "first_added" date NOT NULL,
  "last_updated" date NOT NULL,
  "catalog_id" int NOT NULL,
  CONSTRAINT "orm_fk_catalog_timestamp_catalog_id_e80898" FOREIGN KEY ("catalog_id") REFERENCES "catalog" ("id")
);

CREATE UNIQUE INDEX "orm_uq_catalog_timestamp_catalog_id_830087" ON "catalog_timestamp" ("catalog_id");

CREATE TABLE "edition" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" text NOT NULL
);

CREATE TABLE "section" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" text NOT NULL
);

CREATE TABLE "edition_sections" (
  "edition_id" int NOT NULL,
  "section_id" int NOT NULL,
  PRIMARY KEY ("edition_id", "section_id"),
  CONSTRAINT "orm_fk_edition_sections_edition_id_a5ab1d" FOREIGN KEY ("edition_id") REFERENCES "edition" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_edition_sections_section_id_541772" FOREIGN KEY ("section_id") REFERENCES "section" ("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_edition_sections_section_id_bc7449" ON "edition_sections" ("section_id");
