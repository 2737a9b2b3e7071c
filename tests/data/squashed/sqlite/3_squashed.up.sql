-- orm:part 0f0f46f60849
-- orm:replaces 1_a 38c32d79ef36afd6c534127cd54298b2f18e33999aabe407777a949e860f590f
-- orm:replaces 2_m d04dd8209cfebf9dce5022bb0e43b01120393fd4c60a88c1b2d5ef7fe1866400
CREATE TABLE a (n int, m int);

-- orm:part 2330b4ffb101
-- orm:replaces 3_seed 2330b4ffb1018aa1f2b15f9738272f1d64cb84b72599bfd06d6f214864561512
INSERT INTO a VALUES (1, 2);
