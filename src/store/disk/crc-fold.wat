;; Shortens 16,384 bytes to 1,200 that have the same CRC-32, with nothing but XOR.
;;
;; x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and so is its 32nd power.
;; So a 32-bit word can be dropped if it is added to those 145, 183, 211 and 300 words after it.
;;
;; Memory: 1,200 zeros, the block, and 1,200 bytes for the result.
(module
  (memory (export "memory") 1 1)

  ;; Adds to each byte, from $at up to $end, the four that are moved to the place $shift before it.
  (func $add (param $at i32) (param $end i32) (param $shift i32)
    (local $from i32)
    (local.set $from (i32.sub (i32.sub (local.get $at) (local.get $shift)) (i32.const 1200)))
    (loop $next
      (v128.store (local.get $at)
        (v128.xor
          (v128.xor
            (v128.xor (v128.load (local.get $at)) (v128.load (local.get $from)))
            (v128.xor (v128.load offset=356 (local.get $from)) (v128.load offset=468 (local.get $from))))
          (v128.load offset=620 (local.get $from))))
      (local.set $from (i32.add (local.get $from) (i32.const 16)))
      (local.tee $at (i32.add (local.get $at) (i32.const 16)))
      (br_if $next (i32.lt_u (local.get $end)))))

  (func (export "fold")
    ;; A CRC-32 starts with all bits set.
    (i32.store (i32.const 1200) (i32.xor (i32.load (i32.const 1200)) (i32.const -1)))
    ;; The block's last bytes take from the others, but give nothing, so they stand aside.
    (memory.copy (i32.const 17584) (i32.const 16384) (i32.const 1200))
    (memory.fill (i32.const 16384) (i32.const 0) (i32.const 1200))
    (call $add (i32.const 1200) (i32.const 16384) (i32.const 0))
    (call $add (i32.const 17584) (i32.const 18784) (i32.const 1200))))
