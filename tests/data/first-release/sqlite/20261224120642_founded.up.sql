-- Generated from the entities.

CREATE TABLE "club" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" text NOT NULL
);

CREATE UNIQUE INDEX "orm_uq_club_name_b1f5ac" ON "club" ("name");

CREATE TABLE "member" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "age" smallint NOT NULL,
  "role" text NOT NULL DEFAULT 'reader' CONSTRAINT "orm_enum_member_role_7502c1" CHECK ("role" IN ('reader', 'writer')),
  "roles" json_text,
  "settings" json_text DEFAULT '[]',
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_member_name_452424" CHECK (length("name") <= 50),
  CONSTRAINT "orm_ck_member_a93885" CHECK (age < 200)
);

CREATE TABLE "member_clubs" (
  "member_id" bigint NOT NULL,
  "club_id" int NOT NULL,
  PRIMARY KEY ("member_id", "club_id"),
  CONSTRAINT "orm_fk_member_clubs_club_id_0a5411" FOREIGN KEY ("club_id") REFERENCES "club" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_member_clubs_member_id_7760c0" FOREIGN KEY ("member_id") REFERENCES "member" ("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_member_clubs_club_id_21fdae" ON "member_clubs" ("club_id");
