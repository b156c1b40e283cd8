// The compiler imports these from the module that this file is named after.

export declare function random_get(buffer: usize, size: usize): u32;
export declare function environ_sizes_get(countAddress: usize, sizeAddress: usize): u32;
export declare function environ_get(addresses: usize, buffer: usize): u32;
