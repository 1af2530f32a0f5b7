/* The order of small values from one site. Everything else goes to comparison.py. */
#include "../native.h"

#define UNKNOWN 2

static int quick_order(PyObject *left, PyObject *right, int *budget);

static int order_functions(Function *left, Function *right, int *budget)
{
    const Packed *packed = PACKED(left->template);
    if (LAYOUT(left->template) != LAYOUT(right->template) || packed->pending || packed->alone ||
        FIELD(left->template, TEMPLATE_NAMESPACE) != FIELD(right->template, TEMPLATE_NAMESPACE) ||
        has_attributes(left) || has_attributes(right))
        return UNKNOWN;
    int sign = 0;
    for (Py_ssize_t at = 0; sign == 0 && at < Py_SIZE(left); at++) {
        const Slot *slot = &packed->slots[at];
        if (left->values[at] != right->values[at])
            sign = slot->hashed && slot->mode == VALUE ? quick_order(left->values[at], right->values[at], budget)
                                                       : UNKNOWN;
    }
    return sign;
}

/* The budget counts the values entered, which bounds both the recursion and the cost of sharing. */
static int quick_order(PyObject *left, PyObject *right, int *budget)
{
    int same = glance(left, right);
    if (same == SAME)
        return 0;
    if (!Py_IS_TYPE(left, Py_TYPE(right)))
        return UNKNOWN;
    if (same == DIFFERENT) {
        if (PyFloat_CheckExact(left)) {
            double x = PyFloat_AS_DOUBLE(left), y = PyFloat_AS_DOUBLE(right);
            return x < y ? -1 : x > y ? 1 : UNKNOWN;
        }
        PyObject *less = Py_TYPE(left)->tp_richcompare(left, right, Py_LT);
        Py_XDECREF(less);
        return less == Py_True ? -1 : 1;
    }
    if (--*budget < 0)
        return UNKNOWN;
    if (Py_IS_TYPE(left, FunctionType))
        return order_functions((Function *)left, (Function *)right, budget);
    if (!PyTuple_CheckExact(left))
        return UNKNOWN;
    Py_ssize_t lefts = PyTuple_GET_SIZE(left), rights = PyTuple_GET_SIZE(right);
    int sign = 0;
    for (Py_ssize_t at = 0; sign == 0 && at < lefts && at < rights; at++)
        sign = quick_order(FIELD(left, at), FIELD(right, at), budget);
    return sign != 0 ? sign : (lefts > rights) - (lefts < rights);
}

PyObject *exact_order(PyObject *left, PyObject *right)
{
    int budget = 32, sign = quick_order(left, right, &budget);
    return sign == UNKNOWN ? PyObject_CallFunctionObjArgs(reference.walk_order, left, right, NULL)
                           : PyLong_FromLong(sign);
}
