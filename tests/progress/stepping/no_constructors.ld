SECTIONS { /DISCARD/ : { *(.init_array.*) } } INSERT BEFORE .init_array;
