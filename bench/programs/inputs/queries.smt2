; Queries of the kinds that program verifiers ask: bit-vector code, and recursive data.
(define-fun mix ((x (_ BitVec 64))) (_ BitVec 64)
  (bvmul (bvxor x (bvlshr x #x000000000000001f)) #x9e3779b97f4a7c15))
(declare-const a (_ BitVec 64))
(declare-const b (_ BitVec 64))

(push)
(assert (bvugt (bvmul (mix a) (mix b)) (bvadd a b)))
(check-sat)
(pop)

(declare-datatypes () ((Items empty (link (head Int) (tail Items)))))
(define-fun-rec put ((x Int) (items Items)) Items
  (ite (and ((_ is link) items) (> x (head items)))
       (link (head items) (put x (tail items)))
       (link x items)))
(define-fun-rec sort ((items Items)) Items
  (ite ((_ is link) items) (put (head items) (sort (tail items))) empty))
(define-fun-rec scatter ((count Int)) Items
  (ite (> count 0) (link (mod (* count 7919) 1009) (scatter (- count 1))) empty))
(simplify (head (sort (scatter 300))))
(echo "finished")
