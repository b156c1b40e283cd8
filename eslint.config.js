import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

export default defineConfig(
  { ignores: ["**/build/"] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    rules: {
      // The compilers check names, and know the globals of Node and of AssemblyScript.
      "no-undef": "off",
      "@typescript-eslint/no-unused-vars": [
        "error",
        { argsIgnorePattern: "^_", ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ["assembly/**/*.ts", "cli/**/*.ts", "propagator/**/*.ts", "scripts/**/*.ts"],
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
  {
    // OpenTelemetry's instrumentation hooks `require`.
    files: ["**/*.cjs"],
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
  {
    // AssemblyScript's number literals have 64 bits.
    files: ["assembly/**/*.ts", "test/unit/**/*.ts"],
    rules: { "no-loss-of-precision": "off" },
  },
);
