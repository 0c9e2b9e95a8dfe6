// Where the MUMPS of this machine keeps the fields of its structure, which differs from release to release.
// Arithmetics: sdcz
#include <stddef.h>

#include "kernel.h"

#if __has_include(<dmumps_c.h>)
#include <cmumps_c.h>
#include <dmumps_c.h>
#include <smumps_c.h>
#include <zmumps_c.h>

#if defined(ARITHMETIC_S)
typedef SMUMPS_STRUC_C Mumps;
#elif defined(ARITHMETIC_C)
typedef CMUMPS_STRUC_C Mumps;
#elif defined(ARITHMETIC_Z)
typedef ZMUMPS_STRUC_C Mumps;
#else
typedef DMUMPS_STRUC_C Mumps;
#endif

#define FIELD(name) offsetof(Mumps, name), sizeof(((Mumps *)0)->name)

// The offset and the size of each field that solvers/mumps.py lists. Returns the size of the whole, or zero if the
// headers of MUMPS were not at hand. `version` gets its characters.
KERNEL integer layout(integer *fields, int *version) {
    const integer found[] = {
        FIELD(sym),      FIELD(par),      FIELD(job),      FIELD(comm_fortran), FIELD(n),          FIELD(nblk),
        FIELD(nrhs),     FIELD(nloc_rhs), FIELD(lrhs_loc), FIELD(lsol_loc),     FIELD(icntl),      FIELD(info),
        FIELD(infog),    FIELD(cntl),     FIELD(rinfog),   FIELD(nnz_loc),      FIELD(irn_loc),    FIELD(jcn_loc),
        FIELD(a_loc),    FIELD(blkptr),   FIELD(perm_in),  FIELD(rhs_loc),      FIELD(irhs_loc),   FIELD(sol_loc),
        FIELD(isol_loc), FIELD(version_number),            FIELD(ooc_tmpdir),
    };
    memcpy(fields, found, sizeof found);
    for (size_t i = 0; i < strlen(MUMPS_VERSION); i++) version[i] = MUMPS_VERSION[i];
    return sizeof(Mumps);
}
#else
KERNEL integer layout(integer *fields, int *version) { return 0; }
#endif
