/* The Python side's records, as C reads them: core/layout.py, and slots.py, shape.py and constraints.py of values/. */
#ifndef INTENSIONAL_LAYOUT_H
#define INTENSIONAL_LAYOUT_H

enum { CELL, DEFAULT, KEYWORD, GLOBAL };
enum { VALUE, IDENTITY, SHARED, LINK, SELF, WRAPPER, OWN, UNBOUND };
enum { ATOM, PARTS, UNORDERED, OBJECT, OPAQUE_KIND, FUNCTION };
enum { CHECK_HASH = 1, CHECK_ORD = 2, CHECK_OWN = 4 };

enum { LAYOUT_PACKED, LAYOUT_NAMES, LAYOUT_RUNS };
enum { SHAPE_KIND, SHAPE_PARTS, SHAPE_EXTRAS, SHAPE_HASHABLE, SHAPE_KEY };
enum {
    TEMPLATE_LAYOUT,
    TEMPLATE_CODE,
    TEMPLATE_NAMESPACE,
    TEMPLATE_CONSTRAINT,
    TEMPLATE_BY_IDENTITY,
    TEMPLATE_SEEN,
    TEMPLATE_SEEN_HASHES,
    TEMPLATE_EPOCH,
    TEMPLATE_CHECKS,
    TEMPLATE_MODULE,
    TEMPLATE_DOC,
    TEMPLATE_LABEL,
    TEMPLATE_ORIGINAL,
    TEMPLATE_SUCCESSORS,
    TEMPLATE_FIELDS_READ
};

typedef struct {
    int position;
    unsigned char source, mode, hashed, exempt;
} Slot;

typedef struct {
    long long salt;
    int cells, defaults, keywords;
    unsigned char pending, alone, padding[2];
    Slot slots[];
} Packed;

#define FIELD(record, index) (((PyTupleObject *)(record))->ob_item[index])
#define LAYOUT(template) FIELD(template, TEMPLATE_LAYOUT)
#define PACKED(template) ((const Packed *)PyBytes_AS_STRING(FIELD(LAYOUT(template), LAYOUT_PACKED)))
#define SLOT_NAMES(template) FIELD(LAYOUT(template), LAYOUT_NAMES)

#endif
