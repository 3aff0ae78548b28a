# shellcheck shell=bash
# Debian's PHP opens its extensions with RTLD_DEEPBIND. Its own arena is off, so all is malloc's.
export USE_ZEND_ALLOC=0
confirm_malloc php -n --version

php <<'END'
<?php
$words = [];
for ($i = 0; $i < 20000; $i++) $words[] = iconv('UTF-8', 'UTF-16LE', str_repeat("é$i", $i % 40));
sort($words, SORT_STRING);
echo md5(implode($words)), "\n";
echo count(token_get_all(str_repeat('<?php echo 1 + 2; ?>', 5000))), "\n";
echo (new finfo(FILEINFO_MIME_TYPE))->buffer("%PDF-1.4\n"), "\n";
END
