"""Laying a result file out: HDF5 that netCDF-4 readers accept, with every variable one plain array."""

from pathlib import Path

import h5py

from .blocks import blocks
from .schema import Schema

BLOCK = 1 << 18  # blanks written at a time


def create(path: Path, schema: Schema) -> None:
    """Write all but the variables' values, which read as zero until they are filled in."""
    # Newer versions of the format are unreadable after a kill, and for older netCDF libraries.
    with h5py.File(path, "x", libver=("v108", "v108"), track_order=True, locking=False) as file:
        file.attrs.update(schema.attrs)
        for name, labels in schema.labels.items():
            kind = h5py.string_dtype() if labels.dtype == object else labels.dtype
            dataset = labels.fill(file.create_dataset(name, (schema.sizes[labels.dim],), kind))
            dataset.attrs.update(labels.attrs)
            if name == labels.dim:
                dataset.make_scale(name)
        extra = [name for name, labels in schema.labels.items() if name != labels.dim]
        for name in extra:
            file[name].dims[0].attach_scale(file[schema.labels[name].dim])
        for name, field in schema.variables.items():
            dims, properties = schema.dims(name), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = file.create_dataset(
                name, schema.shape(dims), field.dtype, dcpl=properties, fill_time="never"
            )
            if name not in schema.fields:
                for block in blocks(dataset.shape, BLOCK):
                    dataset[block] = field.blank
            elif not dims:
                dataset[()] = 0  # h5py gives a scalar no place in the file until it is written
            dataset.attrs.update(field.attrs)
            if extra and name in schema.fields:
                dataset.attrs["coordinates"] = " ".join(extra)
            for axis, dim in enumerate(dims):
                dataset.dims[axis].attach_scale(file[dim])
