-- Generated from the entities.

-- orm:foreign-keys-off
ALTER TABLE "member" RENAME COLUMN "title" TO "name";

DROP INDEX "orm_ix_member_home_id_029dc5";

DROP INDEX "orm_ix_member_title_5bf070";

-- orm:rebuild "member" "~name" "~home_id" "-foreign key (home_id)"
CREATE TABLE "orm_new_member" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "age" smallint NOT NULL,
  "role" text NOT NULL DEFAULT 'reader' CONSTRAINT "orm_enum_member_role_7502c1" CHECK ("role" IN ('reader', 'writer')),
  "roles" json_text,
  "settings" json_text DEFAULT '[]',
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_member_name_452424" CHECK (length("name") <= 50),
  "home_id" int,
  CONSTRAINT "orm_ck_member_a93885" CHECK (age < 200)
);

INSERT OR ABORT INTO "orm_new_member" ("id", "age", "role", "roles", "settings", "name", "home_id")
SELECT "id", "age", "role", "roles", "settings", "name", "home_id" FROM "member";

DROP TABLE "member";

-- orm:end-rebuild
ALTER TABLE "orm_new_member" RENAME TO "member";

-- Destroys data: every value of `member.home_id`.
ALTER TABLE "member" DROP COLUMN "home_id";
