-- Generated from the entities.

CREATE TABLE "categories" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_categories_name_1d4826" CHECK (length("name") <= 50)
);

CREATE UNIQUE INDEX "orm_uq_categories_name_a1b24c" ON "categories" ("name");

CREATE TABLE "posts" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "title" varchar(50) NOT NULL CONSTRAINT "orm_length_posts_title_69770d" CHECK (length("title") <= 50),
  "author" varchar(100) NOT NULL CONSTRAINT "orm_length_posts_author_47b0a5" CHECK (length("author") <= 100),
  "content" text NOT NULL,
  "cover_url" varchar(2000) CONSTRAINT "orm_length_posts_cover_url_7271e0" CHECK (length("cover_url") <= 2000),
  "category_id" bigint,
  "created_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "updated_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "deleted_at" datetime,
  "version" bigint NOT NULL DEFAULT 1,
  CONSTRAINT "orm_fk_posts_category_id_fdb405" FOREIGN KEY ("category_id") REFERENCES "categories" ("id") ON DELETE SET NULL
);

CREATE INDEX "orm_ix_posts_category_id_3ae1c4" ON "posts" ("category_id");

CREATE INDEX "orm_ix_posts_created_at_17431f" ON "posts" ("created_at");

CREATE UNIQUE INDEX "orm_uq_posts_title_89316d" ON "posts" ("title");

CREATE TABLE "tags" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_tags_name_7eef13" CHECK (length("name") <= 50)
);

CREATE UNIQUE INDEX "orm_uq_tags_name_42af39" ON "tags" ("name");

CREATE TABLE "posts_tags" (
  "post_id" bigint NOT NULL,
  "tag_id" bigint NOT NULL,
  PRIMARY KEY ("post_id", "tag_id"),
  CONSTRAINT "orm_fk_posts_tags_post_id_816cfb" FOREIGN KEY ("post_id") REFERENCES "posts" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_posts_tags_tag_id_454a1c" FOREIGN KEY ("tag_id") REFERENCES "tags" ("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_posts_tags_tag_id_ca85f8" ON "posts_tags" ("tag_id");
