-- Dependent composition (Defunctionalization with Dependent Types, section 3.1). It translates to six labels.
decl compose = \A : U0. \B : A -> U0. \C : (Pi x : A. B x -> U0).
    \f : (Pi y : A. Pi z : B y. C y z). \g : (Pi x : A. B x). \x : A. f x (g x);

compose Nat (\n : Nat. Nat) (\m n : Nat. Nat) (\m n : Nat. m + n) (\n : Nat. n + 2) 20
