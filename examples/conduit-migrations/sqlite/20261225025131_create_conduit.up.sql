-- Generated from the entities.
-- orm:needs-format-2

CREATE TABLE "tag" (
  "name" varchar(50) NOT NULL CONSTRAINT "orm_length_tag_name_c03f8f" CHECK (length("name") <= 50),
  PRIMARY KEY ("name")
);

CREATE TABLE "user" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "username" varchar(100) NOT NULL CONSTRAINT "orm_length_user_username_9fab4c" CHECK (length("username") <= 100),
  "email" varchar(254) NOT NULL CONSTRAINT "orm_length_user_email_33f73a" CHECK (length("email") <= 254),
  "password_hash" text NOT NULL,
  "bio" text NOT NULL,
  "image" text NOT NULL
);

CREATE UNIQUE INDEX "orm_uq_user_email_9df716" ON "user" ("email");

CREATE UNIQUE INDEX "orm_uq_user_username_ee6f9e" ON "user" ("username");

CREATE TABLE "article" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "slug" varchar(100) NOT NULL CONSTRAINT "orm_length_article_slug_806779" CHECK (length("slug") <= 100),
  "title" text NOT NULL,
  "description" text NOT NULL,
  "body" text NOT NULL,
  "created_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "updated_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "author_id" bigint NOT NULL,
  CONSTRAINT "orm_fk_article_author_id_5f4d23" FOREIGN KEY ("author_id") REFERENCES "user" ("id") ON DELETE CASCADE
);

CREATE INDEX "orm_ix_article_author_id_fb2b44" ON "article" ("author_id");

CREATE UNIQUE INDEX "orm_uq_article_slug_17dac5" ON "article" ("slug");

CREATE TABLE "article_tags" (
  "article_id" bigint NOT NULL,
  "tag_name" varchar(50) NOT NULL CONSTRAINT "orm_length_article_tags_tag_name_6c9db7" CHECK (length("tag_name") <= 50),
  PRIMARY KEY ("article_id", "tag_name"),
  CONSTRAINT "orm_fk_article_tags_article_id_b05333" FOREIGN KEY ("article_id") REFERENCES "article" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_article_tags_tag_name_4f3fd6" FOREIGN KEY ("tag_name") REFERENCES "tag" ("name") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_article_tags_tag_name_e7596d" ON "article_tags" ("tag_name");

CREATE TABLE "comment" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "body" text NOT NULL,
  "created_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "updated_at" datetime NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f', 'now')),
  "author_id" bigint NOT NULL,
  "article_id" bigint NOT NULL,
  CONSTRAINT "orm_fk_comment_article_id_028112" FOREIGN KEY ("article_id") REFERENCES "article" ("id") ON DELETE CASCADE,
  CONSTRAINT "orm_fk_comment_author_id_7dc6a8" FOREIGN KEY ("author_id") REFERENCES "user" ("id") ON DELETE CASCADE
);

CREATE INDEX "orm_ix_comment_article_id_62f842" ON "comment" ("article_id");

CREATE INDEX "orm_ix_comment_author_id_d9ba01" ON "comment" ("author_id");

CREATE TABLE "favorite" (
  "user_id" bigint NOT NULL,
  "article_id" bigint NOT NULL,
  PRIMARY KEY ("user_id", "article_id"),
  CONSTRAINT "orm_fk_favorite_article_id_fc1ef6" FOREIGN KEY ("article_id") REFERENCES "article" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_favorite_user_id_c9a36d" FOREIGN KEY ("user_id") REFERENCES "user" ("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_favorite_article_id_556812" ON "favorite" ("article_id");

CREATE TABLE "follow" (
  "follower_id" bigint NOT NULL,
  "followed_id" bigint NOT NULL,
  PRIMARY KEY ("follower_id", "followed_id"),
  CONSTRAINT "orm_fk_follow_followed_id_e6682c" FOREIGN KEY ("followed_id") REFERENCES "user" ("id") ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT "orm_fk_follow_follower_id_d074aa" FOREIGN KEY ("follower_id") REFERENCES "user" ("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE INDEX "orm_ix_follow_followed_id_eecc62" ON "follow" ("followed_id");

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["article","none","41ad962469e1",{"from":[],"to":[["table",{"name":"article","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"integer"}],["columns",{"checks_length":true,"name":"slug","type":"varchar(100)"}],["columns",{"name":"title","type":"text"}],["columns",{"name":"description","type":"text"}],["columns",{"name":"body","type":"text"}],["columns",{"default":"(strftime('%Y-%m-%d %H:%M:%f', 'now'))","managed":true,"name":"created_at","type":"datetime"}],["columns",{"default":"(strftime('%Y-%m-%d %H:%M:%f', 'now'))","managed":true,"name":"updated_at","type":"datetime"}],["columns",{"name":"author_id","type":"bigint"}],["indexes",{"columns":["author_id"],"name":"orm_ix_article_author_id_fb2b44"}],["indexes",{"columns":["slug"],"name":"orm_uq_article_slug_17dac5","unique":true}],["foreign_keys",{"columns":["author_id"],"name":"orm_fk_article_author_id_5f4d23","on_delete":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["article_tags","none","468888378a04",{"from":[],"to":[["table",{"name":"article_tags","primary_key":["article_id","tag_name"]}],["columns",{"name":"article_id","type":"bigint"}],["columns",{"checks_length":true,"name":"tag_name","type":"varchar(50)"}],["indexes",{"columns":["tag_name"],"name":"orm_ix_article_tags_tag_name_e7596d"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_article_tags_article_id_b05333","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["tag_name"],"name":"orm_fk_article_tags_tag_name_4f3fd6","on_delete":"cascade","on_update":"cascade","referenced":["name"],"target":"tag"}]]}]
-- orm:changes ["comment","none","b9c06886084d",{"from":[],"to":[["table",{"name":"comment","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"integer"}],["columns",{"name":"body","type":"text"}],["columns",{"default":"(strftime('%Y-%m-%d %H:%M:%f', 'now'))","managed":true,"name":"created_at","type":"datetime"}],["columns",{"default":"(strftime('%Y-%m-%d %H:%M:%f', 'now'))","managed":true,"name":"updated_at","type":"datetime"}],["columns",{"name":"author_id","type":"bigint"}],["columns",{"name":"article_id","type":"bigint"}],["indexes",{"columns":["article_id"],"name":"orm_ix_comment_article_id_62f842"}],["indexes",{"columns":["author_id"],"name":"orm_ix_comment_author_id_d9ba01"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_comment_article_id_028112","on_delete":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["author_id"],"name":"orm_fk_comment_author_id_7dc6a8","on_delete":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["favorite","none","d0b713196a8c",{"from":[],"to":[["table",{"name":"favorite","primary_key":["user_id","article_id"]}],["columns",{"name":"user_id","type":"bigint"}],["columns",{"name":"article_id","type":"bigint"}],["indexes",{"columns":["article_id"],"name":"orm_ix_favorite_article_id_556812"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_favorite_article_id_fc1ef6","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["user_id"],"name":"orm_fk_favorite_user_id_c9a36d","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["follow","none","e24db3a51bf9",{"from":[],"to":[["table",{"name":"follow","primary_key":["follower_id","followed_id"]}],["columns",{"name":"follower_id","type":"bigint"}],["columns",{"name":"followed_id","type":"bigint"}],["indexes",{"columns":["followed_id"],"name":"orm_ix_follow_followed_id_eecc62"}],["foreign_keys",{"columns":["followed_id"],"name":"orm_fk_follow_followed_id_e6682c","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}],["foreign_keys",{"columns":["follower_id"],"name":"orm_fk_follow_follower_id_d074aa","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["tag","none","47c8829f1086",{"from":[],"to":[["table",{"name":"tag","primary_key":["name"]}],["columns",{"checks_length":true,"name":"name","type":"varchar(50)"}]]}]
-- orm:changes ["user","none","cdffa9670d20",{"from":[],"to":[["table",{"name":"user","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"integer"}],["columns",{"checks_length":true,"name":"username","type":"varchar(100)"}],["columns",{"checks_length":true,"name":"email","type":"varchar(254)"}],["columns",{"name":"password_hash","type":"text"}],["columns",{"name":"bio","type":"text"}],["columns",{"name":"image","type":"text"}],["indexes",{"columns":["email"],"name":"orm_uq_user_email_9df716","unique":true}],["indexes",{"columns":["username"],"name":"orm_uq_user_username_ee6f9e","unique":true}]]}]
-- orm:written 46b5c3cd3c71
