"""The formats. Each function here gives a layout for a header that it knows, or else None."""

from . import generic, raman, studies, vendors

HEADED = (
    generic.mapped,
    vendors.clarity,
    vendors.libre,
    vendors.carelink,
    vendors.xdrip,
    studies.shanghai,
    studies.d1namo,
    studies.d1namo_diary,
    studies.d1namo_wearable,
    studies.t1d_uom,
    raman.ogtt,
    generic.plain,
)
