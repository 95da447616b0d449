"""The columns of the tables that Python fills and the compiled loops read, and the codes in them."""

# A batch of Kafka's: where its records end, and what its header says.
BATCH_END, BATCH_COUNT, BATCH_OFFSET, BATCH_TIME, BATCH_IS_STAMPED = range(5)
BATCH_COLUMNS = 5
# The rows of a table of records. The headers run from the value's end. A null value has the start -1.
OFFSET, TIMESTAMP, VALUE_START, VALUE_END, RECORD_END = range(5)
RECORD_ROWS = 5

# A step in the tree of message shapes: fixed text, and then a value or the message's end. The first step is the root.
TEXT_START, TEXT_END, THEN, NEXT_STEP, OTHER_STEP = range(5)
STEP_COLUMNS = 5
END, STRING, NUMBER = range(3)
AVRO_STRING, AVRO_DOUBLE, AVRO_FLOAT, AVRO_LONG, AVRO_MILLISECONDS, AVRO_MICROSECONDS = range(3, 9)
# What a shape's values are for, by their places in the message. The places of the key's values follow.
FAMILY, TIME_PLACE, PRICE_PLACE, KEY_COUNT, KEY_PLACES = range(5)
NOWHERE = -1
MOST_VALUES, LONGEST_MESSAGE = 128, 4096

# What a record gets in place of its key's number.
UNSURE, NEW_SHAPE, NO_ROOM = -1, -2, -3
# How many figures are noted of each value in a message.
NOTE_COLUMNS = 5

# The forms that a cell of a tick file may have.
INSTANT, LOCAL_TIME, WHOLE_NUMBER, DECIMAL = range(4)

# How many of an instrument's latest trades a cancel can reach. A power of two, and part of a checkpoint's format.
HISTORY = 8
# In place of the day on which an instrument's trades need no guard but the band.
NOT_PLAIN = -2
